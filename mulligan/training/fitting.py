"""From recorded runs to a model."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

import mulligan
from mulligan.analysis.expectation import Setting
from mulligan.analysis.families.sufficiency import too_little_data
from mulligan.analysis.schedules.tuning import TUNED_KINDS, default_deadline
from mulligan.controller.policies.learned import LearnedPolicy
from mulligan.controller.policy import Policy
from mulligan.engine.core import MOST_WAITING
from mulligan.models.model import Model, policy_content
from mulligan.runs.records import RunSet
from mulligan.runs.run_table import RunTable
from mulligan.solvers.registry import SOLVERS
from mulligan.support.errors import MulliganError, warn
from mulligan.support.units import effort_in
from mulligan.training import choosing, findings
from mulligan.training.candidates import find_candidates
from mulligan.training.request import NO_TRACE, Request
from mulligan.training.trial import Trial
from mulligan.training.untrained import untrained_candidate

_SAFE_TO_WAIT = ("builtin.", "libraries.pywrapcp.", "libraries.scip.")
_OFTEN_LACKING = 0.02  # of the runs


def fit_model(run_set: RunSet, request: Request, deadline: float | str | None, overhead: float | str | None) -> Model:
    whole = _usable(run_set)
    setting = _setting(whole, deadline, overhead)
    trial = Trial(
        whole.splittable(),
        setting,
        objective=request.objective,
        guarded=request.guard,
        seed=request.seed,
        pause=_pause(request, run_set),
    )
    if request.auto and not whole.signals:
        warn(f"{NO_TRACE}; only static schedules and the mdp without observations are tried")
    chosen, found = _choose(trial, request)
    settings = {
        "objective": request.objective,
        "deadline": trial.setting.deadline,
        "seed": request.seed,
        "pause": trial.pause,
        "best": request.best and str(request.best),
    }
    return Model(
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


def _choose(trial: Trial, request: Request) -> tuple[Policy, dict[str, Any]]:
    """The policy to ship, and what was found on the way."""
    candidates = list(find_candidates(trial, request))
    # Whatever was asked for, the policy that needs no training is shown beside it.
    untrained = untrained_candidate(trial, request) if candidates or request.auto else None
    cheapest = min(candidates, key=lambda each: each.costs.mean, default=None)
    winner = choosing.choose(candidates, untrained, trial) if request.auto else cheapest
    if request.auto and winner is not None and winner is untrained:
        decision = findings.keep_untrained(trial, winner, cheapest)
    else:
        decision = findings.decide(trial, winner, cheapest, len(candidates))
    if untrained is not None and not any(each is untrained for each in candidates):
        candidates.append(untrained)
    break_even = None
    # Under the objective `solved` a cost is mostly penalty, which is no effort saved.
    if winner is not None and isinstance(decision.policy, LearnedPolicy) and not trial.penalty:
        break_even = findings.break_even(trial, winner.costs, untrained)
    return decision.policy, {
        "verdict": decision.verdict,
        "advice": choosing.advice(trial, winner, cheapest, untrained),
        "ratio": decision.ratio.value,
        "interval": [decision.ratio.low, decision.ratio.high],
        "ratio_to": decision.ratio_to,
        "candidates": findings.candidate_rows(trial, candidates, untrained),
        "predictor": findings.predictor_scores(winner, candidates),
        "ranked": untrained.name if untrained else None,
        "break_even": break_even,
    }


def _pause(request: Request, run_set: RunSet) -> int:
    """Unless the user says so, runs are taken to wait only where that is known to be safe."""
    if request.pause is not None:
        return request.pause
    home = SOLVERS.get((run_set.solver or {}).get("name", ""), "")
    return MOST_WAITING if request.best or home.startswith(_SAFE_TO_WAIT) else 0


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
