"""What `collect`, `solve` and live evaluation need from a solver."""

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Literal, Protocol, Self

from mulligan.solvers.options import read_options
from mulligan.support.errors import MulliganError

Status = Literal["sat", "unsat", "solved", "unknown"]


class RunHandle(Protocol):
    """The solver's side of `ActiveRun`."""

    seed: int
    effort: float
    next_check: float
    cutoff: float
    stopped: bool
    solved: bool
    failed: bool
    wants_signals: bool
    feeds_predictor: bool

    def report(self, /, effort: float, **signals: float) -> bool: ...

    def report_all(self, effort: float, signals: dict[str, float]) -> bool: ...

    def report_logged(self, effort: float, log: Any) -> bool: ...

    def finish(self, effort: float | None = None) -> None: ...

    def fail(self, effort: float | None = None) -> None: ...

    def latest(self, signal: str) -> float: ...

    def reported_signals(self) -> tuple[str, ...]: ...


@dataclass(frozen=True)
class Answer:
    """What a solver found.

    solution: in the solver's own form: signed integers for CNF, rows for a square.
    details: further facts, ready for JSON, that `solve --json` prints, such as `assignment` or `objective`.
    output, exit_code: what an external program printed and returned.
    """

    status: Status
    solution: Any = None
    details: Mapping[str, Any] = field(default_factory=dict)
    output: bytes = b""
    exit_code: int | None = None
    badness: float = math.inf  # ranks incumbents: the objective, negated if it is to be maximized


class SolverCrash(MulliganError):
    """A run broke down. That is no outcome: it is neither solved, failed nor censored."""


class Search(ABC):
    """A solver at work on one instance, through any number of runs."""

    is_cnf: bool = False  # its answers are printed the way SAT solvers print them

    @abstractmethod
    def run(self, run: RunHandle) -> Answer | None:
        """Make one run with `run.seed`, reporting at every `run.next_check`.

        With an answer: verify it, call `run.finish` and return it. When told to stop: report all the
        effort spent and return None. If it ends by itself without success: call `run.fail` and return None.
        If it breaks down: report the effort spent and raise `SolverCrash`.
        """

    def best_so_far(self) -> Answer:
        """What there is to show when no run finished. An optimizer gives its incumbent."""
        return Answer("unknown")

    def close(self) -> None:  # noqa: B027 (most searches hold nothing to release)
        """Release processes and files."""

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        self.close()


class Solver(ABC):
    """A solver with its settings. It can be pickled, so that workers can use it."""

    unit: str
    defaults: Mapping[str, Any] = {}  # its options
    independent_runs: bool = True  # False if a run inherits state, such as learnt clauses, from the last
    reads_files: bool = True  # False if an instance may be any object
    suffixes: tuple[str, ...] = (
        ".cnf",
        ".dimacs",
        ".pls",
    )  # of the files to take from a folder, if any has one
    complete: bool = True  # False if it cannot tell that an instance has no solution

    def __init__(self, name: str, options: Mapping[str, Any] | None = None) -> None:
        self.name = name
        self.options = read_options(name, options or {}, self.defaults)

    @abstractmethod
    def open(self, instance: Any) -> Search:
        """Read an instance: a path, or an object that this solver understands."""

    @property
    def remembers_runs(self) -> bool:
        """Whether a search keeps anything from its runs, if only an incumbent, and so serves one episode."""
        return not self.independent_runs

    def settings(self) -> dict[str, Any]:
        """Runs can be pooled when these are equal."""
        return {"name": self.name, "options": self.options}
