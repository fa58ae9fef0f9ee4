"""What a policy is. The live controller and replay both drive policies through this interface."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any, Protocol

import numpy as np

from mulligan.support.units import UNSTATED

# (check, cutoff): review the run at `check` if that comes first, and otherwise stop it at `cutoff`.
Plan = tuple[float, float]
NEVER = math.inf
STOP: Plan = (NEVER, 0.0)


class History(Protocol):
    """The signals of a run so far: a live sampler or a stored trace."""

    def values_at(self, efforts: Sequence[float], signals: Sequence[str]) -> np.ndarray: ...


class Predictor(Protocol):
    def predict(self, history: History, horizon: float) -> Any: ...


class Observer(Protocol):
    """A policy's view of the current run. Replay answers from memory where it can."""

    def predict(self, predictor: Predictor, horizon: float) -> Any: ...

    def latest(self, signal: str) -> float:
        """The signal's current value, or NaN."""


class LiveObserver(Observer, Protocol):
    def reported_signals(self) -> tuple[str, ...]: ...


class Episode(ABC):
    """A policy at work on one instance."""

    @abstractmethod
    def start_run(self, spent: float) -> Plan:
        """Plan the next run, `spent` effort into the instance. All earlier runs failed."""

    def review(self, check: float, observer: Observer) -> Plan:
        """Plan the rest of a run that is still going at the `check` that was asked for."""
        raise NotImplementedError(f"{type(self).__name__} asked for a check but does not review runs")


class Policy(ABC):
    """A rule for when to restart. It holds no state, so one policy serves many instances."""

    name: str
    unit: str = UNSTATED
    overhead: float = 0.0  # effort charged for each restart, unless the caller gives another
    signals: tuple[str, ...] = ()  # the signals that it reads
    sample_points: tuple[float, ...] = ()  # ascending efforts at which its predictor needs them
    signals_due: float = NEVER  # by this effort the solver should have reported them
    late_signals: tuple[str, ...] = ()  # except these, which come and go
    fallback: "Policy | None" = None  # what to do if it never does

    @abstractmethod
    def start(self) -> Episode: ...

    def __repr__(self) -> str:
        return f"<policy {self.name}>"
