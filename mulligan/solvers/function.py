"""Any Python function of `(instance, run)` as a solver."""

import functools
import importlib.util
import json
import os
import sys
from collections.abc import Callable, Mapping
from contextlib import suppress
from typing import Any

from mulligan.solvers.protocol import Answer, RunHandle, Search, Solver, SolverCrash
from mulligan.support.errors import MulliganError
from mulligan.support.units import UNSTATED


@functools.cache
def _import_function(name: str, folder: str) -> Callable[..., Any]:
    module_name, _, function_name = name.rpartition(":")
    path = os.path.join(folder, module_name)
    home = os.path.dirname(path) if module_name.endswith(".py") else folder
    if home not in sys.path:
        sys.path.append(home)
    try:
        if module_name.endswith(".py"):
            spec: Any = importlib.util.spec_from_file_location(f"_mulligan_{os.path.basename(path)[:-3]}", path)
            module = sys.modules[spec.name] = importlib.util.module_from_spec(spec)
            spec.loader.exec_module(module)
        else:
            module = importlib.import_module(module_name)
        function: Callable[..., Any] = functools.reduce(getattr, function_name.split("."), module)  # type: ignore[assignment]
    except Exception as error:
        raise MulliganError(f"cannot load the solver {name} ({error}); name it as module:function") from error
    if not callable(function):
        raise MulliganError(f"{name} is not a function; name one that takes (instance, run)")
    return function


class FunctionSolver(Solver):
    """The function seeds itself with `run.seed`, calls `run.report`, and returns when that says to stop.

    It has solved the instance if it calls `run.finish`, or returns anything but None or False without having
    been stopped. The option `unit`, or else its attribute `unit`, names its effort; other options are passed on.
    """

    reads_files = False
    suffixes = ()

    def __init__(self, function: Callable[..., Any] | str, options: Mapping[str, Any] | None = None) -> None:
        self._function, self._folder = function, os.getcwd()
        named = getattr(function, "func", function)
        own_name = f"{getattr(named, '__module__', '')}:{getattr(named, '__qualname__', type(named).__name__)}"
        super().__init__(function if isinstance(function, str) else own_name)
        self.options = {key: _typed(value) for key, value in (options or {}).items()}
        self.unit = str(self.options.get("unit") or getattr(self.function(), "unit", UNSTATED))

    def function(self) -> Callable[..., Any]:
        return _import_function(self._function, self._folder) if isinstance(self._function, str) else self._function

    def settings(self) -> dict[str, Any]:
        return dict(json.loads(json.dumps(super().settings(), default=repr)))

    def open(self, instance: Any) -> Search:
        keywords = {key: value for key, value in self.options.items() if key != "unit"}
        return _FunctionSearch(functools.partial(self.function(), instance, **keywords))


def _typed(value: Any) -> Any:
    with suppress(ValueError, TypeError):
        return json.loads(value)
    return value


class _FunctionSearch(Search):
    def __init__(self, function: Callable[[RunHandle], Any]) -> None:
        self._function = function

    def run(self, run: RunHandle) -> Answer | None:
        try:
            solution = self._function(run)
        except MulliganError:
            raise
        except Exception as error:
            run.solved = False
            raise SolverCrash(f"the function raised {type(error).__name__}: {error}") from error
        if not run.solved:
            if run.stopped or solution is None or solution is False:
                return None
            run.finish()
        return solution if isinstance(solution, Answer) else Answer("solved", solution)
