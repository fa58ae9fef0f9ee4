"""What `collect`, `solve` and live evaluation need from a solver."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal, Protocol, Self

from mulligan.controller.policy import Policy
from mulligan.solvers.options import read_options
from mulligan.support.errors import MulliganError

Status = Literal["sat", "unsat", "solved", "unbounded", "unknown"]
Overlap = Literal["never", "if asked", "safe"]


class RunHandle(Protocol):
    """The solver's side of `mulligan.ActiveRun`, which explains each member."""

    seed: int
    effort: float
    next_check: float
    cutoff: float
    stopped: bool
    solved: bool
    failed: bool
    wants_signals: bool
    feeds_predictor: bool
    policy: Policy | None
    waited: float
    may_wait: bool
    while_waiting: Callable[[], AbstractContextManager[Any]]

    def let_finish(self) -> None:
        """Nothing but the deadline is to stop the run from here on."""

    def offer(self, answer: Any) -> None:
        """Hand in what a run has found that did not solve the instance.

        Args:
            answer: An `Answer` whose status is unknown. Its `badness` ranks it.
        """

    def report(self, /, effort: float, **signals: float) -> bool:
        """Tell how the run is going. True means stop.

        Args:
            effort: The effort since the run began.
            **signals: Any numbers that describe its state.
        """

    def report_all(self, effort: float, signals: dict[str, float]) -> bool:
        """As `report`, for signals whose names are not Python's.

        Args:
            effort: The effort since the run began.
            signals: The values by name.
        """

    def report_logged(self, effort: float, log: Any) -> bool:
        """As `report`, for the built-in solvers.

        Args:
            effort: The effort since the run began.
            log: The solver's own log of its signals.
        """

    def finish(self, effort: float | None = None) -> None:
        """The solver has its answer.

        Args:
            effort: The run's whole effort.
        """

    def fail(self, effort: float | None = None) -> None:
        """The run has ended by itself without success.

        Args:
            effort: The run's whole effort.
        """

    def latest(self, signal: str) -> float:
        """The value that was last reported, or NaN.

        Args:
            signal: Its name.
        """

    def reported_signals(self) -> tuple[str, ...]:
        """The names of the signals reported so far."""


@dataclass(frozen=True)
class Answer:
    """What a solver found.

    Args:
        status: `sat` or `unsat` for a decision, `solved` for any other success, and `unknown` without one.
        solution: In the solver's own form: signed integers for CNF, rows for a square.
        details: Further facts, ready for JSON, that `solve --json` prints, such as `assignment` or `objective`.
            `verified` says whether the solution was checked against the instance.
        output: What an external program printed.
        exit_code: What it returned.
        badness: Ranks incumbents. It is the objective, negated if that is to be maximized.
    """

    status: Status
    solution: Any = None
    details: Mapping[str, Any] = field(default_factory=dict)
    output: bytes = b""
    exit_code: int | None = None
    badness: float = math.inf


class SolverCrash(MulliganError):
    """A run broke down. That is no outcome: it is neither solved, failed nor censored.

    Attributes:
        sound_effort: How far the run had come without harm, if that is less than the effort that it was charged.
    """

    sound_effort: float = math.inf


class Search(ABC):
    """A solver at work on one instance, through any number of runs.

    Attributes:
        is_cnf: Whether its answers are printed the way SAT solvers print them.
        restart_cost: The effort that it takes to set up a run, apart from what the run reports. The policy is told.
        crash_limit: So many crashes in a row end a search in which no run has yet ended by itself.
        overlap: Whether a run may wait inside `report` while `run` is called for others, each in a thread of its own
            and one at a time. `if asked` needs the user's word for it, and `safe` does not.
        least_cutoff: Set by a solver that cannot report during a run, and obeys only `run.cutoff`: the shortest run
            that is worth starting. `turns` then fixes each run's cutoff beforehand.
    """

    is_cnf: bool = False
    restart_cost: float = 0.0
    crash_limit: int = 3
    overlap: Overlap = "never"
    least_cutoff: float | None = None

    def start_episode(self) -> None:  # noqa: B027 (most searches have no use for it)
        """The runs that follow are one attempt to solve the instance. `collect` records runs without calling it."""

    @abstractmethod
    def run(self, run: RunHandle) -> Answer | None:
        """Make one run with `run.seed`, reporting at every `run.next_check`.

        With an answer: verify it, call `run.finish` and return it. When told to stop: report all the effort spent
        and return None. If it ends by itself without success: call `run.fail`, and return None to have it restarted
        or an `unknown` answer to end the episode. If it breaks down: report the effort spent and raise `SolverCrash`.

        Args:
            run: Gives the seed and takes the reports.
        """

    def best_so_far(self) -> Answer:
        """What there is to show when no run finished. An optimizer gives its incumbent."""
        return Answer("unknown")

    def close(self) -> None:  # noqa: B027 (most searches hold nothing to release)
        """Release processes and files, and leave the user's model as it was. Answers stay valid."""

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        self.close()


class Solver(ABC):
    """A solver with its settings. It can be pickled, so that workers can use it.

    Attributes:
        unit: The unit of its effort.
        defaults: Its options, each with its default value.
        independent_runs: False if a run inherits state, such as learnt clauses, from the last.
        reads_files: False if an instance may be any object.
        suffixes: Of the files to take from a folder, if any file there has one.
        complete: False if it cannot tell that an instance has no solution.
        default_policy: The policy to use when the user names none. None means Luby's.

    Args:
        name: How messages and stores call it.
        options: Values that replace the defaults.
    """

    unit: str
    defaults: Mapping[str, Any] = {}
    independent_runs: bool = True
    reads_files: bool = True
    suffixes: tuple[str, ...] = (".cnf", ".dimacs", ".pls")
    complete: bool = True
    default_policy: str | None = None

    def __init__(self, name: str, options: Mapping[str, Any] | None = None) -> None:
        self.name = name
        self.options = read_options(name, options or {}, self.defaults)

    @abstractmethod
    def open(self, instance: Any) -> Search:
        """Read an instance.

        Args:
            instance: A path, or an object that this solver understands.
        """

    @property
    def remembers_runs(self) -> bool:
        """Whether a search keeps anything from its runs, if only an incumbent, and so serves one episode."""
        return not self.independent_runs

    @property
    def first_seeds(self) -> tuple[int, ...]:
        """The seeds that `solve` tries before all others."""
        return ()

    def settings(self) -> dict[str, Any]:
        """Runs can be pooled when these are equal."""
        return {"name": self.name, "options": self.options}

    def is_one_instance(self, given: Any) -> bool:
        """Whether something that can be iterated, such as a list of clauses, is one instance and not several.

        Args:
            given: What the user passed as instances.
        """
        return False

    def fingerprint(self, instance: Any) -> bytes | None:
        """Bytes that are equal just for equal models, so that a store can tell them apart. None has it pickled.

        Args:
            instance: An object, never a path.
        """
        return None

    def instances_among(self, paths: Sequence[Path]) -> Sequence[Path]:
        """The files of a folder that are instances, and not merely parts of them.

        Args:
            paths: The folder's files.
        """
        return paths

    def companions(self, path: Path) -> Sequence[Path]:
        """The other files that an instance needs. They travel with it to a cluster, and count as its content.

        Args:
            path: The instance.
        """
        return ()
