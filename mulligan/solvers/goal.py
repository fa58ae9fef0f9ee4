"""`--require` and `--target` on a live run, for programs and functions alike."""

import math
import time
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from mulligan.runs.criteria import Criterion, Preference
from mulligan.solvers.protocol import RunHandle
from mulligan.support.errors import MulliganError

GOAL_OPTIONS = ("require", "target")


@dataclass(frozen=True)
class Goal:
    """What a run's signals must show for it to count as solved.

    Args:
        require: A run that ends is solved only if the signal's last value meets this.
        target: A run is solved as soon as the signal meets this, and has failed if it ends before that.
        best: Ranks the runs that end by themselves. With it and no condition, no run counts as solved.
        is_rushed: A run that meets `require` on its way is let finish at once.
    """

    require: Criterion | None = None
    target: Criterion | None = None
    best: Preference | None = None
    is_rushed: bool = False

    @classmethod
    def read(cls, options: Mapping[str, Any]) -> "Goal":
        """The goal that a solver's options state.

        Args:
            options: May hold `require` or `target`, as text such as `fmax>=97`.
        """
        given = {key: Criterion.parse(str(options[key]), f"--{key}") for key in GOAL_OPTIONS if options.get(key)}
        if len(given) > 1:
            raise MulliganError("--require judges a run at its end and --target as it goes; give one of them")
        return cls(require=given.get("require"), target=given.get("target"))

    @property
    def criterion(self) -> Criterion | None:
        """Whichever of the two is set."""
        return self.require or self.target

    @property
    def preference(self) -> Preference | None:
        """The direction in which the goal lies, if it has one."""
        criterion = self.criterion
        if criterion is None or criterion.comparison == "==":
            return None
        return Preference("lowest" if criterion.comparison.startswith("<") else "highest", criterion.signal)

    def options(self) -> dict[str, str]:
        """The reverse of `read`, spelled one way, so that equal goals share a store."""
        return {key: str(getattr(self, key)) for key in GOAL_OPTIONS if getattr(self, key)}

    def badness(self, value: float) -> float:
        """Ranks runs that fell short: lower is nearer the goal, and a run without a value comes last.

        Args:
            value: The last value of the goal's signal.
        """
        criterion = self.criterion
        if criterion is None or math.isnan(value):
            return math.inf
        if criterion.comparison == "==":
            return abs(value - criterion.bound)
        return value if criterion.comparison.startswith("<") else -value


class JudgedRun:
    """A run handle that holds a solver to a goal. Whatever it does not define is the inner handle's.

    Args:
        run: The controller's handle.
        goal: What counts as solved.
        timed: Unless the solver reports an effort, it is the time since this handle was made, less any waiting.

    Attributes:
        values: Each signal's last value, even if it came after a stop.
        reached: Whether the run has met the target.
    """

    feeds_predictor = False  # a solver's own log would hide its signals from the goal

    def __init__(self, run: RunHandle, goal: Goal, *, timed: bool = False) -> None:
        self._run, self._goal, self._timed = run, goal, timed
        self._began = time.perf_counter()
        self.values: dict[str, float] = {}
        self.reached = False

    def __getattr__(self, name: str) -> Any:
        return getattr(self._run, name)

    def __setattr__(self, name: str, value: Any) -> None:
        if name in ("while_waiting", "may_wait"):
            setattr(self._run, name, value)
        else:
            super().__setattr__(name, value)

    @property
    def wants_signals(self) -> bool:
        return self._goal.criterion is not None or self._run.wants_signals

    @property
    def next_check(self) -> float:
        """Under a goal no report may be skipped: any one could reach the target, or be the last."""
        return self._run.effort if self._goal.criterion else self._run.next_check

    @property
    def next_decision(self) -> float:
        """The controller's own `next_check`."""
        return self._run.next_check

    @property
    def stopped(self) -> bool:
        return self.reached or self._run.stopped

    @property
    def value(self) -> float:
        """The last value of the goal's signal, or NaN."""
        criterion = self._goal.criterion
        value = self.values.get(criterion.signal) if criterion else None
        try:
            return math.nan if value is None else float(value)
        except (TypeError, ValueError):
            raise MulliganError(f"the signal in {criterion} was reported as {value!r}; report a number") from None

    @property
    def meets_goal(self) -> bool:
        """Whether the goal would let the run count as solved if it ended now."""
        if self._goal.target:
            return self.reached
        if self._goal.require:
            return bool(self._goal.require.is_met(self.value))
        return self._goal.best is None

    @property
    def meets_requirement(self) -> bool:
        """Whether there is a requirement, and it is met for now."""
        return self._goal.require is not None and self.meets_goal

    def report(self, /, effort: float = 0.0, **signals: float) -> bool:
        return self.report_all(effort, signals)

    def report_all(self, effort: float, signals: dict[str, float]) -> bool:
        return self.report_counted(effort, signals, None)

    def report_counted(self, effort: float, signals: dict[str, float], counter: str | None) -> bool:
        """As `report_all`.

        Args:
            effort: The effort since the run began.
            signals: The values by name.
            counter: The one among them that is the effort itself. The goal sees it, and the policy does not.
        """
        if self.reached:
            return True
        self.values.update(signals)
        for_policy = {name: value for name, value in signals.items() if name != counter} if counter else signals
        target = self._goal.target
        has_reached = bool(target and not self._run.failed and target.signal in signals and target.is_met(self.value))
        if has_reached or (self._goal.is_rushed and self.meets_goal):
            self._run.let_finish()  # it must not wait for another turn
        stop = self._run.report_all(self._effort(effort) or 0, for_policy)
        if has_reached:
            self.reached = True
            self._run.finish()
        return stop or self.reached

    def finish(self, effort: float | None = None) -> None:
        if self.reached:
            return
        if self.meets_goal:
            self._run.finish(self._effort(effort))
        else:
            self.fail(effort)

    def fail(self, effort: float | None = None) -> None:
        if not self.reached:
            self._run.fail(self._effort(effort))

    def charge_time(self) -> None:
        """Bring a timed run's effort up to now, without deciding anything."""
        if self._timed and not self.reached:
            self._run.effort = self._clock()

    def _effort(self, reported: float | None) -> float | None:
        if reported and self._timed and not self._run.effort:
            self._timed = False  # it has a clock of its own
        return self._clock() if self._timed else reported

    def _clock(self) -> float:
        return max(self._run.effort, time.perf_counter() - self._began - self._run.waited)
