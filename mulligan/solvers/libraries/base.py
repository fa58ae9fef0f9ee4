"""What the library adapters share."""

import math
import os
import signal
import tempfile
import threading
import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from importlib import import_module
from pathlib import Path
from typing import Any

from mulligan.solvers.options import require_choice
from mulligan.solvers.protocol import Answer, RunHandle, Search, Solver
from mulligan.support.errors import MulliganError
from mulligan.support.text import excerpt, plain_suffix, read_text
from mulligan.support.units import SECONDS

_INTERRUPTS = [getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGHUP", "SIGALRM") if hasattr(signal, name)]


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


class LibrarySolver(Solver):
    """The option `effort` is the library's own counter or `seconds`. `target` is a good enough objective."""

    counter: str

    def __init__(self, name: str, options: Mapping[str, Any] | None = None) -> None:
        # Options named param.NAME are the parameters of the library itself.
        native = {key: value for key, value in (options or {}).items() if key.startswith("param.")}
        self.defaults = {"effort": self.counter, "target": None, **self.defaults}
        super().__init__(name, {key: value for key, value in (options or {}).items() if key not in native})
        require_choice(self.options, "effort", self.counter, SECONDS)
        try:
            self.target = None if self.options["target"] is None else float(self.options["target"])
        except ValueError:
            raise MulliganError(f"the option target must be a number, not {self.options['target']!r}") from None
        self.options |= {"target": self.target, **native}
        self.parameters = {key.removeprefix("param."): value for key, value in native.items()}
        self.unit = self.options["effort"]


class LibrarySearch(Search):
    """Keeps the best incumbent, but never feeds it back, so that runs stay independent."""

    def __init__(self, solver: LibrarySolver) -> None:
        self.solver, self.timed = solver, solver.unit == SECONDS
        self.incumbent, self._began = Answer("unknown"), 0.0
        self.failure: BaseException | None = None  # from a callback, where the library would garble it

    def start_clock(self) -> None:
        self._began, self.failure = time.perf_counter(), None

    @contextmanager
    def interrupts_as_failure(self) -> Iterator[None]:
        """Ctrl-C can strike a callback outside any `try`, and an exception that crosses a library can wreck it."""
        handlers: dict[int, Any] = {}
        if threading.current_thread() is threading.main_thread():
            handlers = {each: handler for each in _INTERRUPTS if callable(handler := signal.getsignal(each))}

        def handle(number: int, frame: Any) -> None:
            try:
                handlers[number](number, frame)
            except BaseException as error:
                self.failure = error

        try:
            for each in handlers:
                signal.signal(each, handle)
            yield
        finally:
            for each, handler in handlers.items():
                signal.signal(each, handler)

    def effort(self, run: RunHandle, count: float) -> float:
        return max(run.effort, time.perf_counter() - self._began if self.timed else count)

    def offer(self, solution: Any, details: dict[str, Any], objective: float, maximize: bool) -> Answer:
        """Note a verified solution of an optimization problem."""
        details = {"objective": objective, **details, "verified": True}
        answer = Answer("unknown", solution, details, badness=-objective if maximize else objective)
        if answer.badness < self.incumbent.badness:
            self.incumbent = answer
        return answer

    def meets_target(self, objective: float, maximize: bool) -> bool:
        target = self.solver.target
        if target is None or not math.isfinite(objective):
            return False
        return (objective - target if maximize else target - objective) >= -1e-9 * max(1.0, abs(target))

    def conclude(self, run: RunHandle, count: float, answer: Answer | None) -> Answer | None:
        """Charge all that the run spent, and finish it if there is an answer."""
        if self.failure is not None:
            raise self.failure
        if answer is None:
            run.report(self.effort(run, count))
            return None
        run.finish(self.effort(run, count))
        return replace(answer, status="solved") if answer.status == "unknown" else answer

    def best_so_far(self) -> Answer:
        return self.incumbent
