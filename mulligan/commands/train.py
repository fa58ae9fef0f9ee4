"""`train`: from recorded runs to a model."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

import mulligan
from mulligan.analysis.expectation import Setting
from mulligan.analysis.tuning import TUNED_KINDS, default_deadline
from mulligan.analysis.verdict import restart_verdict
from mulligan.controller.policies.static import Schedule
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
from mulligan.training import choosing
from mulligan.training.candidates import find_candidates, trainable_words
from mulligan.training.request import AUTO, NO_TRACE, Request
from mulligan.training.trial import Candidate, Trial

CHOICES = {
    "policy": (AUTO, *trainable_words(), "static"),
    "recipe": (None, "paper"),
    "predictor": (None, "tree", "boosted"),
    "objective": ("effort", "solved"),
    "observe": (None, "run-time", "source", "nothing"),
}
MIN_RUNS = 10
_FIXED_LEEWAY = 8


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
    """Fit a policy to anything that `read_runs` takes, and save it to `out` if that is given.

    `auto` takes a learned policy only if it beats the tuned static schedules out of fold. `features` names
    feature groups. `observe`, `labels` and `sources` are for `mdp`: what its predictor predicts, and the
    sources by instance name or as a number of clusters. See `model.training` for what was found.
    """
    _check_choices(policy=policy, predictor=predictor, objective=objective, observe=observe, recipe=recipe)
    features = [features] if isinstance(features, str) else features
    candidate_features((), features or ())
    if out is not None:
        refuse_overwriting(runs, out)
    run_set = read_runs(runs)
    whole = _usable(run_set, seed)
    unit = whole.unit
    limit = default_deadline(whole) if deadline is None else effort_in(unit, deadline, "the deadline")
    if limit == math.inf:
        raise MulliganError("training needs a finite deadline; give the most that you would spend on an instance")
    setting = Setting(limit, effort_in(unit, overhead or 0, "the overhead", zero=True))
    trial = Trial(whole.splittable(), setting, objective=objective, guarded=guard, seed=seed)
    request = Request(
        policy=policy,
        predictor=predictor,
        recipe=recipe,
        observe=observe,
        horizon=None if horizon is None else effort_in(unit, horizon, "the horizon"),
        groups=features,
        labels=labels if labels is None or isinstance(labels, Mapping) else read_labels(labels),
        sources=sources,
    )
    if request.auto and not whole.signals:
        warn(f"{NO_TRACE}; only static schedules and the mdp without observations are tried")
    candidates = list(find_candidates(trial, request))
    cheapest = min(candidates, key=lambda each: each.costs.mean(), default=None)
    winner = choosing.best_learned(candidates, trial) if request.auto else cheapest
    chosen, verdict = _settle(trial, winner, cheapest)
    training = {
        "verdict": verdict,
        "advice": choosing.advice(trial, winner or cheapest, winner is not None),
        **_scored(trial, winner, candidates),
        "objective": objective,
        "deadline": limit,
        "seed": seed,
        "runs": len(whole),
        "censored": int((~whole.solved).sum()),
        "solver": run_set.solver,
        "instances": {name: run_set.files[name].digest[:16] if name in run_set.files else None for name in whole.names},
        "mulligan": mulligan.__version__,
    }
    model = Model(
        {
            "unit": unit,
            "overhead": setting.overhead,
            **policy_content(chosen),
            **_signal_timing(whole, chosen.signals),
            "guard": _guard_of(trial, chosen) if guard else None,
            "baselines": [trial.search.schedules[trial.search.best()].name]
            + [trial.tuned(kind).name for kind in TUNED_KINDS],
            "training": training,
        }
    )
    if out is not None:
        model.save(out)
    return model


def _check_choices(**given: str | None) -> None:
    for key, value in given.items():
        if value not in CHOICES[key]:
            known = ", ".join(each for each in CHOICES[key] if each)
            raise MulliganError(f"unknown {key} {value!r}; choose one of {known}")


def _usable(run_set: RunSet, seed: int) -> RunTable:
    table = RunTable.of(run_set)
    if seed < 0:
        raise MulliganError(f"the seed must be 0 or more, not {seed}")
    if len(table) < MIN_RUNS:
        raise MulliganError(f"there are too few runs to train on ({len(table)}); collect at least {MIN_RUNS}")
    if not table.solved.any():
        raise MulliganError(f"all {len(table)} runs are censored; collect with a higher cap or on easier instances")
    if not run_set.independent:
        warn("this solver keeps state between runs, so these scores assume too much; check with evaluate --live")
    return table


def _settle(trial: Trial, winner: Candidate | None, cheapest: Candidate | None) -> tuple[Policy, str]:
    tuned = trial.search.schedules[trial.search.best()].name
    if winner is not None:
        ratio = trial.search.ratio(winner.costs, trial.static_costs)
        caution = "" if ratio.value < 1 else " It does not beat that schedule, which --policy auto would take."
        return (
            winner.build(),
            f"Chose {winner.name}: {ratio} of the cost of the tuned static schedule, {tuned}.{caution}",
        )
    schedule, _, _, verdict = restart_verdict(trial.search, trial.folds)
    if cheapest is not None:
        ratio = trial.search.ratio(cheapest.costs, trial.static_costs)
        verdict += f" No learned policy clearly beats the tuned schedule; the best was {cheapest.name} at {ratio}."
    return schedule, verdict


def _guard_of(trial: Trial, policy: Policy) -> dict[str, float] | None:
    """A fixed cutoff never ends an instance that needs longer, so it too is guarded, though much later."""
    if isinstance(policy, Schedule) and policy.kind != "fixed":
        return None
    leeway = _FIXED_LEEWAY if isinstance(policy, Schedule) else 1
    return {"threshold": leeway * trial.guard_threshold, "luby": trial.tuned("luby").scale}


def _scored(trial: Trial, winner: Candidate | None, candidates: list[Candidate]) -> dict[str, Any]:
    rows = [("tuned static", None, trial.static_costs), ("none", None, trial.search.costs[0])]
    rows += [
        (each.name, None if each.name == "index" else each.predictor_scores.get("horizon"), each.costs)
        for each in candidates
    ]
    described = winner or next((each for each in candidates if each.predictor_scores), None)
    return {
        "candidates": [
            {
                "name": name,
                "horizon": horizon,
                "cost": float(costs.mean()),
                "ratio": trial.search.ratio(costs, trial.static_costs),
            }
            for name, horizon, costs in rows
        ],
        "predictor": described.predictor_scores or None if described else None,
    }


def _signal_timing(table: RunTable, signals: Sequence[str]) -> dict[str, Any]:
    """By when nearly every run has begun to report, and which signals may still be lacking then."""
    traces = [trace for trace in table.traces[:: 1 + len(table) // 1000] if trace is not None]
    if not signals or not traces:
        return {"signals_due": None, "late_signals": []}
    due = 2 * float(np.quantile([trace.at[0] for trace in traces], 0.99))
    lacking = np.mean([np.isnan(trace.values_at([due], signals)[0]) for trace in traces], axis=0)
    return {
        "signals_due": due,
        "late_signals": [name for name, share in zip(signals, lacking, strict=True) if share > 0.02],
    }
