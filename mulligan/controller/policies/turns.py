"""`turns`: runs take turns, and those that look best get the longest.

No run is given up for good, so a wrong guess about the scale of effort costs only a delay.
"""

from collections.abc import Iterator

from mulligan.controller.policy import Conditions, Episode, Policy
from mulligan.controller.turn_taking import TakingTurns
from mulligan.runs.criteria import Preference
from mulligan.support.errors import MulliganError


class TurnsPolicy(Policy):
    """Runs take turns, by their rank on a signal or else by their order of starting.

    Args:
        preference: Which runs look better, or None if there is no signal.
    """

    takes_turns = True

    def __init__(self, preference: Preference | None = None) -> None:
        self.preference = preference
        self.name = "turns" if preference is None else f"turns:{preference}"
        self.signals = self.events = () if preference is None else (preference.signal,)

    @classmethod
    def parse(cls, text: str) -> "TurnsPolicy":
        ranking = text.partition(":")[2].strip()
        try:
            return cls(Preference.parse(ranking) if ranking else None)
        except MulliganError:
            raise MulliganError(f"cannot read the policy {text!r}; write turns, or like turns:lowest:loss") from None

    def describe(self) -> Iterator[str]:
        ranking = self.preference
        order = "the order of starting" if ranking is None else f"the {ranking.direction} {ranking.signal}"
        yield f"Whenever a run's effort doubles, it is ranked by {order}. The better its rank, the more turns it gets."
        yield "A share of the effort always goes to one run at a time, until it ends, as in a plain loop."

    def start(self) -> Episode:
        return self.start_under(Conditions())

    def start_under(self, conditions: Conditions) -> Episode:
        return TakingTurns(self.preference, conditions)
