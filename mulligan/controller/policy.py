"""What a policy is. The live controller and replay both drive policies through this interface."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Protocol

from mulligan.features.feature_set import Signals
from mulligan.runs.records import Outcome
from mulligan.support.errors import MulliganError
from mulligan.support.units import UNSTATED

Plan = tuple[float, float]
"""A pair (check, cutoff): review the run at `check` if that comes first, and otherwise stop it at `cutoff`."""
NEVER = math.inf
"""A check or a cutoff that never comes."""
STOP: Plan = (NEVER, 0.0)
"""The plan that stops a run at once."""


@dataclass(frozen=True)
class Conditions:
    """What an episode is told of the solver, before its first run.

    Args:
        restart_cost: The effort that it takes to set up a run, apart from what the run reports.
        waiting: How many runs can wait. With 0, a run that is set aside must be made again from its seed.
        tell: Sends news, which must pickle, to `Episode.hear` in the other jobs. It is None if there are none.
        is_replay: Whether the runs are recorded ones, whose signals have been checked against the policy's.
    """

    restart_cost: float = 0.0
    waiting: int = 0
    tell: Callable[[Any], None] | None = None
    is_replay: bool = False


@dataclass(eq=False, slots=True)
class Ticket:
    """Stands for a run that has been set aside, so that a policy can ask for it again.

    Args:
        number: Of the run in its episode, from 0.
        effort: The furthest that the run has come.
        is_waiting: Whether it can go on from there. If not, it is made again from its seed.
    """

    number: int
    effort: float = 0.0
    is_waiting: bool = False


class Predictor(Protocol):
    """Something fitted that judges a run by its signals."""

    def predict(self, history: Signals, horizon: float) -> Any:
        """Its judgement.

        Args:
            history: The signals of the run so far.
            horizon: It reads none later than this effort.
        """


class Observer(Protocol):
    """A policy's view of the current run, live or replayed."""

    @property
    def effort(self) -> float:
        """The run's effort so far. A solver that reports seldom may be well past the check."""

    def latest(self, signal: str) -> float:
        """The signal's current value, or NaN if it has none.

        Args:
            signal: The name under which the solver reports it.
        """

    def predict(self, predictor: Predictor, horizon: float) -> Any:
        """What a fitted predictor says of this run. Replay answers from memory where it can.

        Args:
            predictor: Reads the signals at the policy's `sample_points`.
            horizon: It sees nothing later than this effort.
        """


class LiveObserver(Observer, Protocol):
    """The view of a run that a solver is making now."""

    def reported_signals(self) -> tuple[str, ...]:
        """The names of the signals that it has reported so far."""


class Episode(ABC):
    """A policy at work on one instance. It holds whatever the policy remembers from run to run."""

    @abstractmethod
    def start_run(self, spent: float) -> Plan:
        """Plan the next run. No earlier run has solved the instance.

        Args:
            spent: The effort that the instance has cost so far.
        """

    def review(self, check: float, observer: Observer) -> Plan:
        """Plan the rest of a run that is still going at the check that was asked for.

        Args:
            check: That check. The next one must be later.
            observer: The run's signals.
        """
        raise NotImplementedError(f"{type(self).__name__} asked for a check but does not review runs")

    def review_event(self, signal: str, observer: Observer) -> Plan | None:
        """Plan the rest of a run in which one of the policy's `events` has just got its first value.

        Args:
            signal: The signal that has arrived.
            observer: The run's signals.

        Returns:
            A new plan, or None to keep the current one.
        """
        return None

    def awaits(self, signal: str) -> bool:
        """Just after `review_event`: whether to have it called again when the signal next changes in this run.

        Args:
            signal: The signal that has arrived.
        """
        return False

    def end_run(self, effort: float, outcome: Outcome) -> None:  # noqa: B027 (most policies have no use for it)
        """Take note of a run that did not solve the instance, before the next one is planned.

        Args:
            effort: The run's length.
            outcome: `failed` if it ended by itself, or `censored` if it was stopped.
        """

    def set_aside(self, ticket: Ticket) -> bool:
        """The current run has reached its cutoff. Say whether it may be wanted again; if so, no `end_run` follows.

        Args:
            ticket: What `next_run` must return to have it go on.
        """
        return False

    def next_run(self, spent: float) -> Ticket | None:
        """Choose a run that was set aside, or None for a new one. `start_run` follows, to plan it.

        Args:
            spent: As for `start_run`.
        """
        return None

    def run_to_drop(self, waiting: Sequence[Ticket]) -> Ticket:
        """Too many runs are waiting. Choose the one that will have to be made again if it is wanted.

        Args:
            waiting: Their tickets, the one that has waited longest first.
        """
        return waiting[0]

    def note_result(self, observer: Observer) -> None:  # noqa: B027
        """See the last signals of a run that has ended by itself, just before `end_run`.

        Args:
            observer: Only its `effort` and `latest` may be used.
        """

    def hear(self, news: Any) -> None:  # noqa: B027
        """Take in what an episode of another job on this instance has told.

        Args:
            news: What it gave to `Conditions.tell`.
        """


class Policy(ABC):
    """A rule for when to restart. It holds no state, so one policy serves many instances.

    A subclass needs only `start`. With `parse` it can also be named in text, once `register_policy` knows it.

    Attributes:
        name: How tables and messages call it. It defaults to the name of the class.
        unit: The unit of the efforts that it holds, if any.
        overhead: The effort charged for each restart, unless the caller gives another.
        signals: The signals that it reads.
        events: Those whose first value in a run brings a call of `Episode.review_event`.
        takes_turns: Whether the runs that it sets aside should wait, where they can. They then overlap.
        sample_points: Ascending efforts at which its predictor needs the signals.
        signals_due: By this effort the solver should have reported them.
        late_signals: Except these, which come and go.
        fallback: The policy to use if the solver never reports any of them.
    """

    name: str = ""
    unit: str = UNSTATED
    overhead: float = 0.0
    signals: tuple[str, ...] = ()
    events: tuple[str, ...] = ()
    takes_turns: bool = False
    sample_points: tuple[float, ...] = ()
    signals_due: float = NEVER
    late_signals: tuple[str, ...] = ()
    fallback: "Policy | None" = None

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        cls.name = cls.name or cls.__name__

    @abstractmethod
    def start(self) -> Episode:
        """A fresh episode, for one instance."""

    def start_under(self, conditions: Conditions) -> Episode:
        """As `start`, for a policy that cares about the solver. This is the one that Mulligan calls.

        Args:
            conditions: What a restart costs, whether runs can wait, and how to reach other jobs.
        """
        return self.start()

    @classmethod
    def parse(cls, text: str) -> "Policy":
        """The policy that a user typed. `parse(policy.name)` should give the same policy.

        Args:
            text: All of it, such as `luby:100`.
        """
        raise MulliganError(f"{cls.__name__} cannot be named in text; give it a parse method, or pass an object")

    def saved(self) -> dict[str, Any]:
        """What a model file stores of it: plain data, with its registered word under `kind`."""
        return {"kind": self.name.partition(":")[0], "text": self.name}

    @classmethod
    def restore(cls, saved: Mapping[str, Any], predictor: Any, unit: str) -> "Policy":
        """The reverse of `saved`.

        Args:
            saved: What that returned.
            predictor: The model's predictor, or None.
            unit: The model's unit of effort.
        """
        return cls.parse(saved["text"])

    def describe(self) -> Iterable[str]:
        """What it does, as the sentences that `show` prints."""
        return ()

    def __repr__(self) -> str:
        return f"<policy {self.name}>"
