"""`train`: from recorded runs to a model."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

import mulligan
from mulligan.analysis.expectation import Setting
from mulligan.analysis.families.sufficiency import too_little_data
from mulligan.analysis.schedules.tuning import TUNED_KINDS, default_deadline
from mulligan.controller.policies.learned import LearnedPolicy
from mulligan.controller.policy import Policy
from mulligan.features.feature_set import candidate_features
from mulligan.models.model import Model, policy_content
from mulligan.runs.formats.labels import read_labels
from mulligan.runs.reading import read_runs
from mulligan.runs.records import RunSet
from mulligan.runs.run_table import RunTable
from mulligan.support.errors import MulliganError, warn
from mulligan.support.files import PathLike, refuse_overwriting
from mulligan.support.units import effort_in
from mulligan.training import choosing, findings
from mulligan.training.candidates import find_candidates, split_policy, trainable_words
from mulligan.training.candidates.ranked import untrained_candidate
from mulligan.training.request import AUTO, NO_TRACE, Request
from mulligan.training.trial import Trial

CHOICES = {
    "policy": (AUTO, *trainable_words(), "static"),
    "recipe": (None, "paper"),
    "predictor": (None, "tree", "boosted"),
    "objective": ("effort", "solved"),
    "observe": (None, "run-time", "source", "nothing"),
}
_OFTEN_LACKING = 0.02  # of the runs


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
) -> Model:
    """Fit a policy to recorded runs. `model.training` says what was found, and `show(model)` puts it in words.

    Args:
        runs: Anything that `read_runs` takes.
        out: Where to save the model, if anywhere.
        policy: `auto` tries them all, and takes one that reads signals only if it clearly beats the tuned static
            schedule on instances that it was not fitted on. Or one of `index`, `dynamic`, `hybrid`, `hybrid-fixed`,
            `mdp`, `lowest:SIGNAL`, `highest:SIGNAL` and `static`.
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
    """
    word, argument = split_policy(policy)
    _check_choices(policy=word, predictor=predictor, objective=objective, observe=observe, recipe=recipe)
    groups = [features] if isinstance(features, str) else features
    candidate_features((), groups or ())  # an unknown group is refused before any run is read
    if seed < 0:
        raise MulliganError(f"the seed must be 0 or more, not {seed}")
    if out is not None:
        refuse_overwriting(runs, out)
    run_set = read_runs(runs)
    whole = _usable(run_set)
    trial = Trial(
        whole.splittable(), _setting(whole, deadline, overhead), objective=objective, guarded=guard, seed=seed
    )
    request = Request(
        policy=word,
        argument=argument,
        predictor=predictor,
        recipe=recipe,
        observe=observe,
        horizon=None if horizon is None else effort_in(whole.unit, horizon, "the horizon"),
        groups=groups,
        labels=labels if labels is None or isinstance(labels, Mapping) else read_labels(labels),
        sources=sources,
    )
    if request.auto and not whole.signals:
        warn(f"{NO_TRACE}; only static schedules and the mdp without observations are tried")
    chosen, found = _choose(trial, request)
    settings = {"objective": objective, "deadline": trial.setting.deadline, "seed": seed}
    model = Model(
        {
            "unit": whole.unit,
            "overhead": trial.setting.overhead,
            **policy_content(chosen),
            **_signal_timing(whole, chosen.signals),
            "guard": trial.guard_of(chosen),
            "baselines": [trial.best_static.name, *(trial.tuned(kind).name for kind in TUNED_KINDS)],
            "training": {**found, **settings, **_provenance(run_set, whole)},
        }
    )
    if out is not None:
        model.save(out)
    return model


def _choose(trial: Trial, request: Request) -> tuple[Policy, dict[str, Any]]:
    """The policy to ship, and what was found on the way."""
    candidates = list(find_candidates(trial, request))
    cheapest = min(candidates, key=lambda each: findings.mean_cost(trial, each.costs), default=None)
    winner = choosing.best_learned(candidates, trial) if request.auto else cheapest
    decision = findings.decide(trial, winner, cheapest, len(candidates))
    # Whatever was asked for, the policy that needs no training is shown beside it.
    untrained = untrained_candidate(trial, request) if candidates else None
    if untrained is not None and not any(each is untrained for each in candidates):
        candidates.append(untrained)
    break_even = None
    # Under the objective `solved` a cost is mostly penalty, which is no effort saved.
    if winner is not None and isinstance(decision.policy, LearnedPolicy) and not trial.penalty:
        break_even = findings.break_even(trial, winner.costs, untrained)
    return decision.policy, {
        "verdict": decision.verdict,
        "advice": choosing.advice(trial, winner or cheapest, winner is not None),
        "ratio": decision.ratio.value,
        "interval": [decision.ratio.low, decision.ratio.high],
        "ratio_to": decision.ratio_to,
        "candidates": findings.candidate_rows(trial, candidates),
        "predictor": findings.predictor_scores(winner, candidates),
        "ranked": untrained.name if untrained else None,
        "break_even": break_even,
    }


def _provenance(run_set: RunSet, table: RunTable) -> dict[str, Any]:
    digests = {name: file.digest[:16] for name, file in run_set.files.items()}
    return {
        "runs": len(table),
        "censored": int(table.censored.sum()),
        "failed": int(table.failed.sum()),
        "notes": list(run_set.notes),
        "solver": run_set.solver,
        "instances": {name: digests.get(name) for name in table.names},
        "mulligan": mulligan.__version__,
    }


def _check_choices(**given: str | None) -> None:
    for key, value in given.items():
        if value not in CHOICES[key]:
            known = ", ".join(each for each in CHOICES[key] if each)
            raise MulliganError(f"unknown {key} {value!r}; choose one of {known}")


def _usable(run_set: RunSet) -> RunTable:
    table = RunTable.of(run_set)
    if table.censored.all():
        raise MulliganError(f"all {len(table)} runs are censored; collect with a higher cap or on easier instances")
    if sentence := too_little_data(table):
        raise MulliganError(sentence[0].lower() + sentence[1:].removesuffix("."))
    if not run_set.independent:
        warn("this solver keeps state between runs, so these scores assume too much; check with evaluate --live")
    return table


def _setting(table: RunTable, deadline: float | str | None, overhead: float | str | None) -> Setting:
    limit = default_deadline(table) if deadline is None else effort_in(table.unit, deadline, "the deadline")
    if limit == math.inf:
        raise MulliganError("training needs a finite deadline; give the most that you would spend on an instance")
    return Setting(limit, effort_in(table.unit, overhead or 0, "the overhead", zero=True))


def _signal_timing(table: RunTable, signals: Sequence[str]) -> dict[str, Any]:
    """By when nearly every run has begun to report, and which signals may still be lacking then."""
    traces = [trace for trace in table.traces[:: 1 + len(table) // 1000] if trace is not None and len(trace.at)]
    if not signals or not traces:
        return {"signals_due": None, "late_signals": []}
    due = 2 * float(np.quantile([trace.at[0] for trace in traces], 0.99))
    lacking = np.mean([np.isnan(trace.values_at([due], signals)[0]) for trace in traces], axis=0)
    return {
        "signals_due": due,
        "late_signals": [name for name, share in zip(signals, lacking, strict=True) if share > _OFTEN_LACKING],
    }
