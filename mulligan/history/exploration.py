"""Free runs: the few that go on to a floor, set beforehand, whatever the policy makes of them.

Without them a history would never see what becomes of the runs that its policy stops.
"""

import math

from mulligan.controller.policy import NEVER, Episode, Observer, Plan
from mulligan.controller.wrapping import EpisodeWrapper
from mulligan.history.state import Ledger

DEFAULT_SHARE = 0.05
_LOWEST_FLOOR = 2  # mean runs
_HIGHEST_FLOOR = 4  # mean instances


def next_floor(ledger: Ledger, share: float, deadline: float) -> float:
    """The floor of the next run, or 0 if the share of effort for free runs does not cover it yet.

    Floors follow a ruler's marks, 1, 2, 1, 4, 1, 2, 1, 8, so that every scale gets about the same effort.
    """
    if ledger.runs <= 0 or ledger.effort <= 0:
        return 0.0
    allowance = share * ledger.effort
    lowest = _power_of_two_from(_LOWEST_FLOOR * ledger.effort / ledger.runs)
    highest = min(_HIGHEST_FLOOR * ledger.effort / max(1, ledger.instances), allowance / 2, deadline / 2)
    floor, mark = lowest, ledger.free_runs + 1
    while mark % 2 == 0 and 2 * floor <= highest:
        floor, mark = 2 * floor, mark // 2
    return floor if ledger.explored + floor <= allowance else 0.0


def _power_of_two_from(effort: float) -> float:
    return float(2.0 ** math.ceil(math.log2(effort)))


class Exploring(EpisodeWrapper):
    """Stands between a free run and its policy, and puts off any stop until the floor.

    Attributes:
        floor: That of the current run, or 0 if it is not free.
        policy_cutoff: Where the policy would have stopped the run.
    """

    def __init__(self, episode: Episode) -> None:
        super().__init__(episode)
        self.floor, self.policy_cutoff = 0.0, NEVER

    def adjust(self, plan: Plan, effort: float) -> Plan:
        if not self.floor:
            return plan
        check, cutoff = plan
        self.policy_cutoff = max(cutoff, effort)
        return (check if check < cutoff else NEVER), max(cutoff, self.floor)

    def review_event(self, signal: str, observer: Observer) -> Plan | None:
        if self.floor and observer.effort >= self.policy_cutoff:
            return None
        return super().review_event(signal, observer)
