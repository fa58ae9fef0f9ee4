"""How `auto` chooses, and what it tells the user."""

import math

import numpy as np

from mulligan.analysis.verdict import WORTHWHILE
from mulligan.training.trial import Candidate, Trial

_FEW_FINISHES = 5


def has_evidence(candidate: Candidate, trial: Trial) -> bool:
    """It must beat the tuned static schedule, and not restarting, over the whole interval."""
    rivals = (trial.static_costs, trial.search.costs[0])
    ratios = [trial.search.ratio(candidate.costs, costs) for costs in rivals]
    return ratios[0].high < 1 and all(ratio.value < WORTHWHILE for ratio in ratios)


def best_learned(candidates: list[Candidate], trial: Trial) -> Candidate | None:
    """The cheapest with evidence. The index policy is scored most thoroughly, so it wins near ties."""
    proven = [each for each in candidates if has_evidence(each, trial)]
    return min(proven, key=lambda each: each.costs.mean() * (0.95 if each.name == "index" else 1), default=None)


def advice(trial: Trial, best: Candidate | None, chosen: bool) -> str:
    """Whether more runs would help."""
    table = trial.table
    finishes = table.finishes
    if np.median(np.diff(table.starts)) < 3:
        return "More runs would help: restarts can only be judged from several runs on each instance."
    if (finishes < _FEW_FINISHES).any():
        share = trial.search.costs[trial.search.best()]
        if share[finishes < _FEW_FINISHES].sum() > 0.2 * share.sum():
            return (
                f"More runs or a higher cap would help: {int((finishes < _FEW_FINISHES).sum())} instance(s) have "
                f"under {_FEW_FINISHES} finished runs, and they decide much of the mean."
            )
    if best is None:
        return "More runs are unlikely to change this."
    ratio = trial.search.ratio(best.costs, trial.static_costs)
    if not chosen and ratio.value < WORTHWHILE:
        needed = len(table.names) * max(1.5, ((ratio.high - ratio.value) / (1 - ratio.value)) ** 2)
        return f"More would help: about {math.ceil(needed / 10) * 10} instances should settle whether {best.name} wins."
    if not chosen:
        return "More runs are unlikely to change this; signals that tell good runs from bad ones might."
    if ratio.high - ratio.low > 0.15:
        return "More instances would narrow the interval, and may add to the gain."
    return "More runs are unlikely to add much."
