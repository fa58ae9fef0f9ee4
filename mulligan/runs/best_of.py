"""The goal of a loop that keeps the best of N runs, as a task that runs solve or fail.

Such a loop knows no target. But it does about as well as the best run in N, so that is the bar, and a policy is judged
by its effort until a run ends at the bar or better. The policy is never told the bar.
"""

import math
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from mulligan.runs.criteria import Preference
from mulligan.runs.records import Run, RunSet
from mulligan.runs.run_table import NEAR_THE_CAP
from mulligan.support.errors import MulliganError

DEFAULT_COUNT = 10
_TOLERANCE = 0.05  # of the distance from the median to the best, since runs that find one optimum differ in late digits
_ROUNDING = 1e-9  # of the best value, for where the median run finds that optimum too


@dataclass(frozen=True)
class BestOf:
    """
    >>> BestOf.parse("lowest:loss", 4).bar([1, 3, 21, 21, 21, 40, 50, 60])
    4.0
    """

    direction: str
    signal: str
    count: int = DEFAULT_COUNT

    @classmethod
    def parse(cls, text: str, count: int | None = None) -> "BestOf":
        preference = Preference.parse(text)
        if count is not None and not count >= 2:
            raise MulliganError(f"--best-of must be 2 or more, not {count}")
        return cls(preference.direction, preference.signal, count or DEFAULT_COUNT)

    def __str__(self) -> str:
        return f"{self.direction}:{self.signal}"

    @property
    def preference(self) -> Preference:
        return Preference(self.direction, self.signal)

    @property
    def sign(self) -> int:
        """Times this, lower is better."""
        return 1 if self.direction == "lowest" else -1

    def bar(self, finals: Iterable[float]) -> float:
        """From the last values of one instance's whole runs. NaN counts as worst, and is the bar if all are."""
        losses = np.sort(self.sign * np.array(list(finals), float))
        known = losses[np.isfinite(losses)]
        if not len(known):
            return math.nan
        place = min(math.ceil(len(losses) / self.count), len(known)) - 1
        leeway = max(_TOLERANCE * (np.median(known) - known[0]), _ROUNDING * abs(known[0]))
        return float(self.sign * (known[place] + leeway))

    def task(self, run_set: RunSet) -> RunSet:
        """Each whole run is solved if it ends at its instance's bar or better, and has failed if not."""
        by_instance = defaultdict(list)
        for run in run_set.runs:
            by_instance[run.instance].append(run)
        return replace(run_set, runs=[run for runs in by_instance.values() for run in self._judged(runs)])

    def _judged(self, runs: Sequence[Run]) -> Iterable[Run]:
        longest = max(run.length for run in runs)
        # A loop keeps what a run has at its cap, so such a run is whole. One that a policy stopped is not.
        whole = [
            run.outcome != "censored" or (run.length >= NEAR_THE_CAP * longest and run.fair_until == math.inf)
            for run in runs
        ]
        finals = [math.nan if run.trace is None else run.trace.last(self.signal) for run in runs]
        bar = self.bar(final for final, is_whole in zip(finals, whole, strict=True) if is_whole)
        for run, final, is_whole in zip(runs, finals, whole, strict=True):
            solved = self.sign * final <= self.sign * bar
            yield replace(run, solved=solved, outcome="solved" if solved else "failed") if is_whole else run
