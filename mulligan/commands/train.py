"""`train`: from recorded runs to a model."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from mulligan.features.feature_set import candidate_features
from mulligan.models.model import Model
from mulligan.runs.best_of import BestOf
from mulligan.runs.formats.labels import read_labels
from mulligan.runs.reading import read_runs
from mulligan.support.errors import MulliganError
from mulligan.support.files import PathLike, refuse_overwriting
from mulligan.support.units import effort_in
from mulligan.training.candidates import FITTERS, split_policy
from mulligan.training.fitting import fit_model
from mulligan.training.request import AUTO, Request

CHOICES = {
    "policy": (AUTO, *FITTERS, "static"),
    "recipe": (None, "paper"),
    "predictor": (None, "tree", "boosted"),
    "objective": ("effort", "solved"),
    "observe": (None, "run-time", "source", "nothing"),
}


def train(
    runs: Any,
    *,
    out: PathLike | None = None,
    policy: str = "auto",
    predictor: str | None = None,
    deadline: float | str | None = None,
    overhead: float | str | None = None,
    objective: str = "effort",
    horizon: float | str | None = None,
    features: Sequence[str] | None = None,
    observe: str | None = None,
    labels: Mapping[str, str] | PathLike | None = None,
    sources: int | None = None,
    guard: bool = True,
    seed: int = 0,
    recipe: str | None = None,
    pause: int | None = None,
    best: str | None = None,
    best_of: int | None = None,
) -> Model:
    """Fit a policy to recorded runs. `model.training` says what was found, and `show(model)` puts it in words.

    Args:
        runs: Anything that `read_runs` takes.
        out: Where to save the model, if anywhere.
        policy: `auto` takes the policy that needs no training, unless a fitted one clearly beats it on instances that
            it was not fitted on. Or one of `index`, `dynamic`, `hybrid`, `hybrid-fixed`, `mdp`, `lowest:SIGNAL`,
            `highest:SIGNAL` and `static`.
        predictor: `tree` or `boosted`, for `dynamic`, `hybrid` and `mdp`.
        deadline: The most effort that an instance will be given. The default is about 100 times the longest run.
        overhead: The effort charged for each restart.
        objective: `effort` for the least mean effort, or `solved` for the most instances solved by the deadline.
        horizon: Where `dynamic`, `hybrid` and `mdp` predict. By default it is chosen from the runs.
        features: The names of feature groups, Mulligan's own or registered. By default they are chosen from the runs.
        observe: What the predictor of `mdp` tells: `run-time`, `source` or `nothing`.
        labels: For `mdp`, each instance's source by its name, or a file with lines of `instance,label`.
        sources: For `mdp`, the number of clusters to put the instances in, in place of labels.
        guard: Whether to bound the harm that a wrong model can do.
        seed: For the folds, the fits and replay.
        recipe: `paper` fits `dynamic`, `hybrid` or `mdp` exactly as it was published, with no further tuning.
        pause: How many runs can wait at a time in your solver. It defaults to eight for the built-in solvers,
            `pywrapcp`, `scip` and with `best`, and otherwise to 0, under which the model never lets runs overlap.
        best: For a loop that keeps its best run, which is better, as in `lowest:loss`.
        best_of: With `best`, a run succeeds if it ends as well as the best of so many does. It defaults to 10.
    """
    word, argument = split_policy(policy)
    _check_choices(policy=word, predictor=predictor, objective=objective, observe=observe, recipe=recipe)
    groups = [features] if isinstance(features, str) else features
    candidate_features((), groups or ())  # an unknown group is refused before any run is read
    if seed < 0:
        raise MulliganError(f"the seed must be 0 or more, not {seed}")
    if pause is not None and pause < 0:
        raise MulliganError(f"--pause must be 0 or more, not {pause}")
    if out is not None:
        refuse_overwriting(runs, out)
    request = Request(
        policy=word,
        argument=argument,
        predictor=predictor,
        recipe=recipe,
        observe=observe,
        groups=groups,
        labels=labels if labels is None or isinstance(labels, Mapping) else read_labels(labels),
        sources=sources,
        objective=objective,
        guard=guard,
        seed=seed,
        pause=pause,
        best=None if best is None else BestOf.parse(best, best_of),
    )
    run_set = read_runs(runs, best=best, best_of=best_of)
    if horizon is not None:
        request = replace(request, horizon=effort_in(run_set.unit, horizon, "the horizon"))
    model = fit_model(run_set, request, deadline, overhead)
    if out is not None:
        model.save(out)
    return model


def _check_choices(**given: str | None) -> None:
    for key, value in given.items():
        if value not in CHOICES[key]:
            known = ", ".join(each for each in CHOICES[key] if each)
            raise MulliganError(f"unknown {key} {value!r}; choose one of {known}")
