"""What the library adapters share: their options, their incumbent, and each run's clock and outcome."""

import math
import os
import tempfile
import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from importlib import import_module
from pathlib import Path
from typing import Any

from mulligan.solvers.libraries.statuses import CallResult, Meaning
from mulligan.solvers.options import read_options, require_choice
from mulligan.solvers.protocol import Answer, RunHandle, Search, Solver, SolverCrash
from mulligan.support.errors import MulliganError, warn
from mulligan.support.text import excerpt, plain_suffix, read_text
from mulligan.support.units import SECONDS

# An objective may miss its target by rounding: by this share of the target, but never by more than the second figure.
_TARGET_SHARE, _TARGET_SLACK = 1e-9, 1e-6
_MAX_GIVEN_UP_IN_A_ROW = 20
SHORTEST_SECONDS, SHORTEST_COUNT = 1, 100  # of a run that cannot report; Luby's default begins with the same
_SEEDS = 2**31 - 1  # every library takes those below this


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


def wrong_instance(solver: str, instance: object, expected: str) -> MulliganError:
    return MulliganError(f"{solver} cannot solve {excerpt(instance)}; give it {expected}")


def warn_of_unseen_signals(solver: str, run: RunHandle) -> None:
    """For a solver that cannot report during a run."""
    if run.policy is not None and run.policy.signals and run.next_check < run.cutoff:
        warn(f"{solver} shows no signals during a run, so {run.policy.name} cannot judge one; use a schedule like luby")


class LibrarySolver(Solver):
    """The option `effort` is the library's own counter or `seconds`. `target` is a good enough objective."""

    counter: str
    default_policy: str | None = "turns"
    seed_parameters: tuple[str, ...] = ()  # each run sets these anew, and the user's value is added to its seed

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
        seeds = {name: self.parameters.pop(name, 0) for name in self.seed_parameters}
        self._seed_shifts = read_options(name, seeds, dict.fromkeys(seeds, 0))

    def seeds(self, run: RunHandle) -> dict[str, int]:
        """The value of each of the `seed_parameters` in this run."""
        return {name: (run.seed + shift) % _SEEDS for name, shift in self._seed_shifts.items()}


class LibrarySearch(Search):
    """Keeps the best incumbent, but never feeds it back, so that runs stay independent.

    Several runs may be alive at once, so whatever belongs to one of them is in its `LibraryRun`.
    """

    maximize = False

    def __init__(self, solver: LibrarySolver) -> None:
        self.solver, self.timed = solver, solver.unit == SECONDS
        self.incumbent = Answer("unknown")
        self.episode_began: float | None = None
        self._given_up_in_a_row = 0

    def report_nothing(self) -> None:
        """Declare that the library is silent during a run."""
        self.least_cutoff = SHORTEST_SECONDS if self.timed else SHORTEST_COUNT

    def start_episode(self) -> None:
        self.incumbent, self._given_up_in_a_row = Answer("unknown"), 0
        self.episode_began = time.perf_counter()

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

    def conclude(self, live: "LibraryRun", result: CallResult) -> Answer | None:
        """Charge all that the run spent, and give it its outcome."""
        if live.failure is not None:
            raise live.failure
        run, effort, meaning = live.run, live.effort(result.count), result.meaning
        self._given_up_in_a_row = self._given_up_in_a_row + 1 if meaning is Meaning.GAVE_UP else 0
        if (answer := self.earned(result)) is not None:
            run.finish(effort)
            return answer
        if meaning in (Meaning.ERROR, Meaning.PROVEN):
            run.report(effort)
            raise SolverCrash(f"{self.solver.name} ended with the status {result.status} and no answer")
        if run.stopped or effort >= run.cutoff:
            run.report(effort)
            if run.stopped or meaning is Meaning.LIMIT:
                return None
        run.fail(effort)
        if meaning is Meaning.GAVE_UP and self._given_up_in_a_row < _MAX_GIVEN_UP_IN_A_ROW:
            return None
        return self._last_word(result)

    def earned(self, result: CallResult) -> Answer | None:
        """The answer that ends the search for good, if this call has one."""
        if result.meaning is Meaning.INFEASIBLE:
            return Answer("unsat", details={"outcome": "infeasible"})
        if result.meaning is Meaning.UNBOUNDED:
            return Answer("unbounded", details={"outcome": "unbounded"})
        found = result.found
        if found is None or found.status == "sat":
            return found
        if result.meaning is Meaning.PROVEN or self.meets_target(found.details["objective"]):
            return replace(found, status="solved")
        return None

    def _last_word(self, result: CallResult) -> Answer:
        """Ends the episode with the incumbent, since another seed would meet the same end."""
        if result.meaning is Meaning.LIMIT:
            warn(f"{self.solver.name} stopped at your own limit ({result.status}) before it had finished")
            reason = {"limit": result.status}
        else:
            warn(f"{self.solver.name} gives up on this instance ({result.status})")
            reason = {"outcome": result.status}
        best = self.best_so_far()
        return replace(best, details={**best.details, **reason})

    def best_so_far(self) -> Answer:
        return self.incumbent


class LibraryRun:
    """One run's clock, and the error that one of its callbacks met, which the library would garble."""

    def __init__(self, search: LibrarySearch, run: RunHandle) -> None:
        self.search, self.run = search, run
        self.failure: BaseException | None = None
        self.began = time.perf_counter()

    def note_failure(self, error: BaseException) -> None:
        self.failure = self.failure or error

    def wall_seconds(self) -> float:
        """Since it began. A library's own clock counts these too, while the run waits for its turn."""
        return time.perf_counter() - self.began

    def effort(self, count: float) -> float:
        return max(self.run.effort, self.wall_seconds() - self.run.waited if self.search.timed else count)

    def own_seconds(self, own_limit: float) -> float:
        """What the user's time limit allows this run. It spans the episode, or restarts would evade it for ever."""
        episode_began = self.search.episode_began
        return own_limit if episode_began is None else max(0.0, own_limit - (self.began - episode_began))

    def cutoff_by_the_wall(self) -> float:
        """A library's limits must be set again when this has changed."""
        return self.run.cutoff + self.run.waited if self.search.timed else self.run.cutoff

    def time_limit(self, own_limit: float) -> float:
        """The `wall_seconds` that this run may take."""
        return min(self.own_seconds(own_limit), self.cutoff_by_the_wall() if self.search.timed else math.inf)
