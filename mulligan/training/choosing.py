"""How `auto` chooses, and what it tells the user."""

import math
from statistics import NormalDist

import numpy as np

from mulligan.analysis.schedules.verdict import WORTHWHILE
from mulligan.training.costs import Costs
from mulligan.training.trial import Candidate, Trial

_FEW_FINISHES = 5
_FEW_IN_ALL = 25
_FALSE_CHOICES = 0.05  # the chance that any of the candidates passes if none is better
_UNTOLD_WIDENING = 2.5  # of an interval, where no signal has been seen to tell one instance's runs apart


def _is_worthwhile(candidate: Candidate, trial: Trial) -> bool:
    return all(candidate.costs.mean < WORTHWHILE * each.mean for each in (trial.static_costs, trial.none_costs))


def _clearly_beats(costs: Costs, baseline: Costs, trial: Trial, candidates: int = 1) -> bool:
    """Over the whole interval.

    The more candidates are tried, the likelier one is to look good by luck, so the interval grows with their number.
    It grows too if no signal tells, since a gain in replay is then far more often luck than not.
    """
    ratio = costs.over(baseline)
    needed, usual = (NormalDist().inv_cdf(1 - _FALSE_CHOICES / count) for count in (max(candidates, 2), 2))
    widening = needed / usual * (1 if trial.telling else _UNTOLD_WIDENING)
    return ratio.value == 0 or (ratio.value < WORTHWHILE and ratio.value * (ratio.high / ratio.value) ** widening < 1)


def choose(learned: list[Candidate], untrained: Candidate | None, trial: Trial) -> Candidate | None:
    """The policy that needs no training, unless something fitted clearly beats it. None stands for a schedule."""
    if untrained is None:
        return _best_learned(learned, trial.static_costs, trial)
    if any(_clearly_beats(each, untrained.costs, trial) for each in (trial.static_costs, trial.none_costs)):
        return _best_learned(learned, trial.static_costs, trial)
    return _best_learned(learned, untrained.costs, trial) or untrained


def _best_learned(candidates: list[Candidate], baseline: Costs, trial: Trial) -> Candidate | None:
    """The index policy, once any candidate has clearly beaten the baseline, unless that one is clearly cheaper.

    Only the index adapts to an instance on which every run looks bad. Thin recordings seldom show such an instance
    at its true cost, so they flatter the others.
    """
    worthwhile = [each for each in candidates if _is_worthwhile(each, trial)]
    proven = [each for each in worthwhile if _clearly_beats(each.costs, baseline, trial, len(candidates))]
    if not proven:
        return None
    best = min(proven, key=lambda each: each.costs.mean)
    index = next((each for each in worthwhile if each.name == "index" and each.costs.mean < baseline.mean), None)
    return best if index is None or best.costs.over(index.costs).high < 1 else index


def why_not(best: Candidate, trial: Trial, candidates: int) -> str:
    """The sentence for when even the cheapest of so many candidates was not taken."""
    ratio = best.costs.over(trial.static_costs)
    sentence = f"No learned policy clearly beats the tuned schedule; the best was {best.name} at {ratio}"
    if ratio.high >= 1:
        return f"{sentence}."
    if not _is_worthwhile(best, trial):
        return f"{sentence}, which gains too little over that or over not restarting."
    if not trial.telling:
        return f"{sentence}, which could be luck, since no signal tells an instance's runs apart."
    return f"{sentence}, which as the best of {candidates} could still be luck."


def advice(trial: Trial, winner: Candidate | None, cheapest: Candidate | None, untrained: Candidate | None) -> str:
    """Whether more runs would help, and whether it takes a live check to tell a model from no training."""
    kept_untrained = winner is not None and winner is untrained
    chosen = winner is not None and not kept_untrained
    best = winner if chosen else cheapest
    sentence = _on_more_runs(
        trial, best, chosen, untrained.costs if untrained and kept_untrained else trial.static_costs
    )
    if best is None or untrained is None or best is untrained:
        return sentence
    ratio = best.costs.over(untrained.costs)
    if ratio.value >= WORTHWHILE or ratio.high < 1:
        return sentence
    how = "" if chosen else f"train with --policy {best.name}, and "
    return (
        f"{sentence} These runs cannot settle whether {best.name} beats {untrained.name}. To find out, {how}run "
        f"'mulligan evaluate UNSEEN_INSTANCES --live --policy MODEL --policy {untrained.name}' with your solver."
    )


def _on_more_runs(trial: Trial, best: Candidate | None, chosen: bool, baseline: Costs) -> str:
    table = trial.table
    # One instance is split by seed, and its parts are no instances to the user.
    is_one = len(set(table.names)) == 1
    things, count = ("runs", len(table)) if is_one else ("instances", len(table.names))
    more = "More runs or a higher cap" if table.censored.any() else "More runs"
    if is_one and table.solved.sum() < _FEW_IN_ALL:
        return f"{more} would help: all this rests on {table.solved.sum()} successful runs."
    if not is_one and np.median(np.diff(table.starts)) < 3:
        return "More runs would help: restarts can only be judged from several runs on each instance."
    thin, costs = table.finishes < _FEW_FINISHES, trial.search.costs[trial.search.best()]
    if not is_one and costs[thin].sum() > 0.2 * costs.sum():
        return (
            f"{more} would help: {thin.sum()} instance(s) have under {_FEW_FINISHES} finished runs, "
            "and they decide much of the mean."
        )
    if best is None:
        return "More runs are unlikely to change this."
    ratio = best.costs.over(baseline)
    if not chosen and ratio.value < WORTHWHILE:
        needed = count * max(1.5, ((ratio.high - ratio.value) / (1 - ratio.value)) ** 2)
        return f"More would help: about {math.ceil(needed / 10) * 10} {things} should settle whether {best.name} wins."
    if not chosen:
        return "More runs are unlikely to change this; signals that tell good runs from bad ones might."
    if ratio.high - ratio.low > 0.15:
        return f"More {things} would narrow the interval, and may add to the gain."
    return "More runs are unlikely to add much."
