"""What the library adapters share: their options, their clock, and what each way of ending means."""

import enum
import math
import os
import tempfile
import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from importlib import import_module
from pathlib import Path
from typing import Any

from mulligan.controller.active_run import ActiveRun
from mulligan.controller.policies.ranked import RankedPolicy
from mulligan.solvers.options import require_choice
from mulligan.solvers.protocol import Answer, RunHandle, Search, Solver, SolverCrash
from mulligan.support.errors import MulliganError, warn
from mulligan.support.text import excerpt, plain_suffix, read_text
from mulligan.support.units import SECONDS

# An objective may miss its target by rounding: by this share of the target, but never by more than the second figure.
_TARGET_SHARE, _TARGET_SLACK = 1e-9, 1e-6
_MAX_GIVEN_UP_IN_A_ROW = 20


def require(module: str, package: str) -> Any:
    try:
        return import_module(module)
    except ImportError as error:
        raise MulliganError(f"cannot import {module} ({error}); install it with: pip install {package}") from error


def is_path(instance: object) -> bool:
    return isinstance(instance, str | os.PathLike)


@contextmanager
def plain_mip_file(path: Any, solver: str) -> Iterator[str]:
    """A decompressed UTF-8 copy, which every MIP reader takes."""
    text, kind = read_text(path), plain_suffix(path)
    if kind not in (".mps", ".lp"):
        raise MulliganError(f"{solver} reads .mps and .lp files, not {path}; convert it or choose another solver")
    with tempfile.TemporaryDirectory(prefix="mulligan-") as folder:
        copy = Path(folder, f"instance{kind}")
        copy.write_text("\n".join(text.splitlines()) + "\n", encoding="utf-8")
        yield str(copy)


def is_only_ranked(run: RunHandle) -> bool:
    """Whether it may be silent until it has repaid its set-up. A run that is being recorded must show every sample."""
    return isinstance(run, ActiveRun) and isinstance(run.policy, RankedPolicy) and not run._recorded


def wrong_instance(solver: str, instance: object, expected: str) -> MulliganError:
    return MulliganError(f"{solver} cannot solve {excerpt(instance)}; give it {expected}")


def warn_of_unseen_signals(solver: str, run: RunHandle) -> None:
    """For a solver that cannot report during a run."""
    if run.policy is not None and run.policy.signals and run.next_check < run.cutoff:
        warn(f"{solver} shows no signals during a run, so {run.policy.name} cannot judge one; use a schedule like luby")


class Verdict(enum.Enum):
    """What a status of a library means."""

    PROVEN = "its solution is optimal, within the user's tolerances, or there is no objective"
    INFEASIBLE = "infeasible"
    UNBOUNDED = "unbounded"
    INFEASIBLE_OR_UNBOUNDED = "infeasible or unbounded"
    LIMIT = "a limit or an interrupt struck, Mulligan's or the user's"
    GAVE_UP = "it ended with no answer and no limit"
    ERROR = "it broke down"


@dataclass(frozen=True)
class Ending:
    """How one call of a library ended."""

    verdict: Verdict
    status: str  # in the library's words, or the user's limit where that is known
    count: float  # on the library's own counter
    found: Answer | None = None  # its best solution, verified


def verdict_of(status: str, verdicts: Mapping[str, Verdict], library: str) -> Verdict:
    """A later version's new status must never be guessed at."""
    if status not in verdicts:
        raise MulliganError(f"{library} ended with the status {status}, which Mulligan does not know; report this")
    return verdicts[status]


class LibrarySolver(Solver):
    """The option `effort` is the library's own counter or `seconds`. `target` is a good enough objective."""

    counter: str
    seed_parameters: tuple[str, ...] = ()  # those of the library's parameters that each run sets anew

    def __init__(self, name: str, options: Mapping[str, Any] | None = None) -> None:
        # Options named param.NAME are the parameters of the library itself.
        native = {key: value for key, value in (options or {}).items() if key.startswith("param.")}
        self.defaults = {"effort": self.counter, "target": None, **self.defaults}
        super().__init__(name, {key: value for key, value in (options or {}).items() if key not in native})
        require_choice(self.options, "effort", self.counter, SECONDS)
        try:
            self.target = None if self.options["target"] is None else float(self.options["target"])
        except (TypeError, ValueError):
            raise MulliganError(f"the option target must be a number, not {self.options['target']!r}") from None
        self.options |= {"target": self.target, **native}
        self.parameters = {key.removeprefix("param."): value for key, value in native.items()}
        self.unit = self.options["effort"]
        for parameter in self.seed_parameters:
            if parameter in self.parameters:
                raise MulliganError(f"each run gets a seed of its own, so param.{parameter} cannot be set; use --seed")


class LibrarySearch(Search):
    """Keeps the best incumbent, but never feeds it back, so that runs stay independent."""

    maximize = False

    def __init__(self, solver: LibrarySolver) -> None:
        self.solver, self.timed = solver, solver.unit == SECONDS
        self.incumbent = Answer("unknown")
        self.failure: BaseException | None = None  # from a callback, where the library would garble it
        self._run_began = 0.0
        self._episode_began: float | None = None
        self._given_up_in_a_row = 0

    def start_episode(self) -> None:
        self.incumbent, self._given_up_in_a_row = Answer("unknown"), 0
        self._episode_began = time.perf_counter()

    @property
    def in_episode(self) -> bool:
        return self._episode_began is not None

    def start_clock(self) -> None:
        self._run_began, self.failure = time.perf_counter(), None

    def run_seconds(self) -> float:
        return time.perf_counter() - self._run_began

    def effort(self, run: RunHandle, count: float) -> float:
        return max(run.effort, self.run_seconds() if self.timed else count)

    def own_seconds(self, own_limit: float) -> float:
        """What the user's time limit allows this run. It spans the episode, or restarts would evade it for ever."""
        earlier = 0.0 if self._episode_began is None else self._run_began - self._episode_began
        return max(0.0, own_limit - earlier)

    def time_limit(self, run: RunHandle, own_limit: float) -> float:
        """The seconds that this run may take in all."""
        return min(self.own_seconds(own_limit), run.cutoff if self.timed else math.inf)

    def offer(self, solution: Any, details: dict[str, Any], objective: float, *, verified: bool = True) -> Answer:
        """Note a solution of an optimization problem."""
        details = {"objective": objective, **details, "verified": verified}
        answer = Answer("unknown", solution, details, badness=-objective if self.maximize else objective)
        if answer.badness < self.incumbent.badness:
            self.incumbent = answer
        return answer

    def meets_target(self, objective: float) -> bool:
        target = self.solver.target
        if target is None or not math.isfinite(objective):
            return False
        shortfall = target - objective if self.maximize else objective - target
        return shortfall <= min(_TARGET_SHARE * (abs(target) or 1.0), _TARGET_SLACK)

    def conclude(self, run: RunHandle, ending: Ending) -> Answer | None:
        """Charge all that the run spent, and give it its outcome."""
        if self.failure is not None:
            raise self.failure
        effort, verdict = self.effort(run, ending.count), ending.verdict
        self._given_up_in_a_row = self._given_up_in_a_row + 1 if verdict is Verdict.GAVE_UP else 0
        if (answer := self.earned(ending)) is not None:
            run.finish(effort)
            return answer
        if verdict in (Verdict.ERROR, Verdict.PROVEN):
            run.report(effort)
            raise SolverCrash(f"{self.solver.name} ended with the status {ending.status} and no answer")
        if run.stopped or effort >= run.cutoff:
            run.report(effort)
            if run.stopped or verdict is Verdict.LIMIT:
                return None
        run.fail(effort)
        if verdict is Verdict.GAVE_UP and self._given_up_in_a_row < _MAX_GIVEN_UP_IN_A_ROW:
            return None
        return self._last_word(ending)

    def earned(self, ending: Ending) -> Answer | None:
        """The answer that ends the search for good, if this ending has one."""
        if ending.verdict is Verdict.INFEASIBLE:
            return Answer("unsat", details={"outcome": "infeasible"})
        if ending.verdict is Verdict.UNBOUNDED:
            return Answer("solved", details={"outcome": "unbounded"})
        found = ending.found
        if found is None or found.status == "sat":
            return found
        if ending.verdict is Verdict.PROVEN or self.meets_target(found.details["objective"]):
            return replace(found, status="solved")
        return None

    def _last_word(self, ending: Ending) -> Answer:
        """Ends the episode with the incumbent, since another seed would meet the same end."""
        if ending.verdict is Verdict.LIMIT:
            warn(f"{self.solver.name} stopped at your own limit ({ending.status}) before it had finished")
            reason = {"limit": ending.status}
        else:
            warn(f"{self.solver.name} gives up on this instance ({ending.status})")
            reason = {"outcome": ending.status}
        best = self.best_so_far()
        return replace(best, details={**best.details, **reason})

    def best_so_far(self) -> Answer:
        return self.incumbent


def settled(first: Ending, without_objective: Ending) -> Ending:
    """A problem that is infeasible or unbounded is unbounded just if it has any solution at all."""
    second = replace(without_objective, count=first.count + without_objective.count, found=None)
    if second.verdict is Verdict.PROVEN:
        return replace(second, verdict=Verdict.UNBOUNDED)
    if second.verdict is Verdict.INFEASIBLE_OR_UNBOUNDED:  # nothing is unbounded without an objective
        return replace(second, verdict=Verdict.INFEASIBLE)
    return second
