"""The restart rule of modern clause-learning solvers, as a baseline."""

from collections.abc import Iterator

from mulligan.controller.policy import NEVER, STOP, Episode, Observer, Plan, Policy
from mulligan.support.errors import MulliganError
from mulligan.support.units import COUNT


class GluePolicy(Policy, Episode):
    """Restart when recent learnt clauses are worse than usual (Audemard and Simon; Biere and Fröhlich).

    Every `interval` conflicts it compares the signals `glue` and `glue_slow`, a fast and a slow average.
    """

    unit = COUNT
    signals = ("glue", "glue_slow")

    def __init__(self, interval: float = 10, margin: float = 1.1) -> None:
        if not (1 <= interval < NEVER and 1 <= margin < NEVER):
            raise MulliganError(f"glue needs an interval and a margin of 1 or more, not {interval:g},{margin:g}")
        self.interval, self.margin, self.signals_due = interval, margin, interval
        self.name = f"glue:{interval:g},{margin:g}"

    @classmethod
    def parse(cls, text: str) -> "GluePolicy":
        numbers = text.strip().partition(":")[2]
        try:
            return cls(*map(float, numbers.split(","))) if numbers else cls()
        except (ValueError, TypeError):
            raise MulliganError(f"cannot read the policy {text!r}; write it like glue:10,1.1") from None

    def describe(self) -> Iterator[str]:
        yield f"Every {self.interval:g} conflicts, restart if glue is above {self.margin:g} times glue_slow."

    def start(self) -> Episode:
        return self

    def start_run(self, spent: float) -> Plan:
        return self.interval, NEVER

    def review(self, check: float, observer: Observer) -> Plan:
        worse = observer.latest("glue") > self.margin * observer.latest("glue_slow")
        return STOP if worse else (check + self.interval, NEVER)
