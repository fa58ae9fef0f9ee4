"""`turns`: runs take turns, and those that look best get the longest.

No run is given up for good, so a wrong guess about the scale of effort costs only a delay. `lowest:`, `highest:` and
`lenient:` are settings of the same rule, under which runs never overlap.
"""

from collections.abc import Iterator

from mulligan.controller.policy import NEVER, STOP, Conditions, Episode, Plan, Policy
from mulligan.controller.turn_taking import TakingTurns
from mulligan.runs.criteria import Preference
from mulligan.support.errors import MulliganError
from mulligan.support.units import UNSTATED, amount, effort_text, parse_effort

DIRECTIONS = ("lowest", "highest")
SHORTEST_OF_FLOOR = 1 / 64  # stands in for the effort of the first report, where cutoffs are set ahead


class TurnsPolicy(Policy):
    """Runs take turns, by their rank on a signal or else by their order of starting.

    Args:
        preference: Which runs look better, or None if there is no signal.
    """

    takes_turns = True
    floor = 0.0  # the plain loop's run is not set aside before this effort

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

    @property
    def sets_cutoffs_ahead(self) -> bool:
        """With no signal to wait for and a floor to give the scale, a turn's length is known before it begins."""
        return self.preference is None and self.floor > 0

    def describe(self) -> Iterator[str]:
        ranking = self.preference
        order = "the order of starting" if ranking is None else f"the {ranking.direction} {ranking.signal}"
        yield f"Whenever a run's effort doubles, it is ranked by {order}. The better its rank, the more turns it gets."
        yield "A share of the effort always goes to one run at a time, until it ends, as in a plain loop."
        if self.floor:
            yield f"That run is never stopped before {amount(self.floor)}."
        if not self.takes_turns:
            yield "No run waits: one that was stopped is made again from its seed if its turn comes."

    def start(self) -> Episode:
        return self.start_under(Conditions())

    def start_under(self, conditions: Conditions) -> Episode:
        rule = _WithCutoffsAhead if self.sets_cutoffs_ahead else TakingTurns
        return rule(self.preference, conditions, self.floor)


class RankedPolicy(TurnsPolicy):
    """`lowest:SIGNAL` and `highest:SIGNAL`: turns by that signal, in which no run waits.

    Args:
        preference: Which runs look better.
    """

    takes_turns = False

    def __init__(self, preference: Preference) -> None:
        super().__init__(preference)
        self.name = str(preference)

    @classmethod
    def parse(cls, text: str) -> "RankedPolicy":
        return cls(_preference(text))


class LenientPolicy(TurnsPolicy):
    """`lenient:5s` and `lenient:5s,lowest:loss`: turns in which no run waits, and the first is left alone for a while.

    Args:
        floor: The plain loop's run is not stopped before this effort.
        preference: Which runs look better, or None if there is no signal.
        unit: The unit of that effort.
    """

    takes_turns = False

    def __init__(self, floor: float, preference: Preference | None = None, *, unit: str = UNSTATED) -> None:
        if not 0 < floor < NEVER:
            raise MulliganError(f"the cutoff of lenient must be positive and finite, not {floor!r}")
        super().__init__(preference)
        self.floor, self.unit = floor, unit
        self.name = f"lenient:{effort_text(floor, unit)}" + ("" if preference is None else f",{preference}")

    @classmethod
    def parse(cls, text: str) -> "LenientPolicy":
        cutoff, _, ranking = text.partition(":")[2].partition(",")
        floor, unit = parse_effort(cutoff, f"the cutoff in {text!r}")
        return cls(floor, _preference(ranking) if ranking else None, unit=unit)


def _preference(text: str) -> Preference:
    try:
        return Preference.parse(text)
    except MulliganError:
        raise MulliganError(f"cannot read the policy {text!r}; write it like lowest:loss") from None


class _WithCutoffsAhead(TakingTurns):
    """It asks for no checks, so it also serves a solver that cannot report and obeys only `run.cutoff`."""

    def start_run(self, spent: float) -> Plan:
        check, _ = super().start_run(spent)
        reached = self._runner.effort
        cutoff = check if self._first_report else SHORTEST_OF_FLOOR * self._floor
        self._note_effort(cutoff)
        while (plan := self._plan()) != STOP:
            cutoff = plan[0]
            self._note_effort(cutoff)
        self._runner.effort = reached  # it may end by itself before the cutoff
        return NEVER, cutoff
