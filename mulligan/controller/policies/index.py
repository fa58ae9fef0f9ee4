"""The `index` policy: judge the run at every checkpoint, and grow patient as the instance proves hard."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

from mulligan.controller.policies.learned import LearnedPolicy
from mulligan.controller.policy import NEVER, STOP, Episode, Observer, Plan
from mulligan.support.units import amount

PRIOR_RUNS = 2  # earlier runs count for as much as the training data once there are this many


class IndexPolicy(LearnedPolicy):
    """Stop a run when its index, the effort per success that it promises, exceeds the value of a restart.

    checks: the first checkpoints; later ones keep doubling.
    usual: the mean log index at each of them in training.
    centring: how far to judge a run against earlier runs on this instance and not against `usual`. An
        instance whose runs all look long then still has its best ones followed.
    tilt: added to the log index for each doubling. An early index ignores that the run can be stopped later.
    restart_value, patience: starting again is worth `restart_value + patience * spent` effort per success.
    """

    kind = name = "index"

    def __init__(
        self,
        predictor: Any = None,
        *,
        checks: Sequence[float],
        usual: Sequence[float],
        centring: float,
        tilt: float,
        restart_value: float,
        patience: float,
    ) -> None:
        if len(checks) != len(usual) or list(checks) != sorted(set(checks)) or not min(restart_value, patience) > 0:
            raise ValueError("the checkpoints must ascend, and the patience must be positive")
        self.checks, self.usual, self.centring, self.tilt = checks, usual, centring, tilt
        self.restart_value, self.patience = restart_value, patience
        self.horizons = [*checks, *(checks[-1] * 2.0**doubling for doubling in range(1, 40))]
        super().__init__(predictor, self.horizons)
        # Past the training runs, the index is taken to grow with the run's age, as under a heavy tail.
        self.offsets = [
            tilt * math.log2(horizon / checks[0]) + max(0.0, math.log(horizon / checks[-1]))
            for horizon in self.horizons
        ]

    def start(self) -> Episode:
        return _IndexEpisode(self)

    def describe(self) -> Iterator[str]:
        yield f"Check each run at {', '.join(map(amount, self.checks))} and every doubling after."
        yield (
            f"Stop it if it promises more effort per success than {amount(self.restart_value)} + "
            f"{self.patience:.3g} x the effort spent on the instance."
        )
        if self.tilt:
            yield f"Each doubling of its age counts against it by a factor of {math.exp(self.tilt):.2f}."
        if self.centring:
            yield f"It is judged {self.centring:.0%} against earlier runs on the same instance."


class _IndexEpisode(Episode):
    def __init__(self, policy: IndexPolicy) -> None:
        self._policy = policy
        self._earlier_runs = [PRIOR_RUNS] * len(policy.checks)
        self._earlier_excess = [0.0] * len(policy.checks)
        self._step, self._bar, self._shift = 0, 0.0, 0.0

    def start_run(self, spent: float) -> Plan:
        self._step, self._bar = 0, math.log(self._policy.restart_value + self._policy.patience * spent)
        return self._policy.checks[0], NEVER

    def review(self, check: float, observer: Observer) -> Plan:
        policy, step = self._policy, self._step
        index = observer.predict(policy.predictor, check)
        if step < len(policy.checks):
            self._shift = policy.centring * self._earlier_excess[step] / self._earlier_runs[step]
            self._earlier_excess[step] += index - policy.usual[step]
            self._earlier_runs[step] += 1
        if index - self._shift + policy.offsets[step] > self._bar:
            return STOP
        self._step = step + 1
        return (policy.horizons[step + 1] if step + 1 < len(policy.horizons) else NEVER), NEVER
