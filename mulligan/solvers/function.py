"""Any Python function of `(instance, run)` as a solver."""

import functools
import importlib.util
import inspect
import json
import math
import os
import sys
from collections.abc import Callable, Mapping
from contextlib import suppress
from typing import Any

from mulligan.runs.criteria import Preference
from mulligan.solvers.goal import GOAL_OPTIONS, Goal, JudgedRun
from mulligan.solvers.protocol import Answer, RunHandle, Search, Solver, SolverCrash
from mulligan.solvers.shared_state import SharedState
from mulligan.support.errors import MulliganError, warn
from mulligan.support.units import SECONDS, UNSTATED

_CRASH_LIMIT_OF_A_FIT = 10  # even if half of its starts are singular, so many in a row come once in a thousand
_MAX_EMPTY_RUNS = 30  # before the first result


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

    It has solved the instance if it calls `run.finish`, or returns a solution without having been stopped. It has
    failed if it calls `run.fail` or returns none (see `is_solution`).

    Args:
        function: The function, or its name as `module:function` or `file.py:function`.
        options: `unit`, or else the function's attribute `unit`, names its effort; if that is `seconds` and it
            reports none, Mulligan keeps the time. `require` and `target` take a condition on a signal. The rest are
            keyword arguments.
    """

    reads_files = False
    suffixes = ()

    def __init__(self, function: Callable[..., Any] | str, options: Mapping[str, Any] | None = None) -> None:
        self._function, self._folder = function, os.getcwd()
        named = getattr(function, "func", function)
        own_name = f"{getattr(named, '__module__', '')}:{getattr(named, '__qualname__', type(named).__name__)}"
        super().__init__(function if isinstance(function, str) else own_name)
        given = {key: _typed(value) for key, value in (options or {}).items()}
        conditions = {key: given[key] for key in GOAL_OPTIONS if key in given and self._is_goal(key, given[key])}
        self.goal = Goal.read(conditions)
        self._keywords = {key: value for key, value in given.items() if key != "unit" and key not in conditions}
        self.options = given | self.goal.options()
        self.unit = str(given.get("unit") or getattr(self.function(), "unit", UNSTATED))
        names = _names_in(self.function())
        # A function that takes `run.cutoff` for its limit, or may never report, needs a schedule's finite cutoffs.
        if "report" in names and "cutoff" not in names:
            self.default_policy = "turns" if self.goal.preference is None else f"turns:{self.goal.preference}"

    def _is_goal(self, key: str, value: Any) -> bool:
        """A function may have its own argument `target`, which keeps any value that is not a comparison."""
        if isinstance(value, str) and any(sign in value for sign in ("<", ">", "==")):
            return True
        try:
            inspect.signature(self.function()).bind_partial(**{key: value})
        except TypeError:
            return True
        except ValueError:  # a compiled function may have no signature
            pass
        return False

    def function(self) -> Callable[..., Any]:
        """The function itself, imported if it was given by name."""
        return _import_function(self._function, self._folder) if isinstance(self._function, str) else self._function

    @property
    def remembers_runs(self) -> bool:
        return self.goal.criterion is not None

    def settings(self) -> dict[str, Any]:
        return dict(json.loads(json.dumps(super().settings(), default=repr)))

    def open(self, instance: Any) -> Search:
        function = functools.partial(self.function(), instance, **self._keywords)
        return FunctionSearch(function, self.goal, timed=self.unit == SECONDS)


def _names_in(function: Any) -> set[str]:
    """The attributes and globals that its code mentions, with that of the functions defined inside it."""
    function = inspect.unwrap(getattr(function, "func", function))
    code = getattr(function, "__code__", None) or getattr(type(function).__call__, "__code__", None)
    pending, names = [code] if code else [], set[str]()
    while pending:
        code = pending.pop()
        names.update(code.co_names)
        pending += filter(inspect.iscode, code.co_consts)
    return names


def _typed(value: Any) -> Any:
    with suppress(ValueError, TypeError):
        return json.loads(value)
    return value


def is_solution(returned: Any) -> bool:
    """Whether a function has returned a solution.

    None, False and NaN are none, in Python's types or numpy's. Nor is a result whose `success` is false, such as
    scipy's, or an `Answer` whose status is unknown. Zero and an empty list can be the right answer, so they count.

    Args:
        returned: What it returned.
    """
    if isinstance(returned, Answer):
        return returned.status != "unknown"
    value = _plain(returned)
    if value is None or value is False or (isinstance(value, float) and math.isnan(value)):
        return False
    return _success_of(value) is not False


def _success_of(result: Any) -> Any:
    if not isinstance(result, Mapping):
        return _plain(getattr(result, "success", None))
    try:
        return _plain(result.get("success"))
    except (LookupError, TypeError):  # some mappings, such as TensorLy's results, take only numbers
        return None


def _plain(value: Any) -> Any:
    """A numpy scalar, or an array of no dimensions, as Python's own type."""
    return value.item() if getattr(value, "ndim", None) == 0 and hasattr(value, "item") else value


def no_result(finished: int, preference: Preference) -> MulliganError:
    """For a search for the best of many in which every run has come back empty.

    Args:
        finished: How many ended by themselves.
        preference: What was to rank them.
    """
    return MulliganError(
        f"{finished} run(s) finished, and each returned None or had no finite {preference.signal!r}; "
        f"the function must report {preference.signal!r} and return its solution"
    )


class FunctionSearch(Search):
    """The runs of a function of the run alone. Nothing is known of what they share, so they overlap only if asked."""

    overlap = "if asked"

    def __init__(self, function: Callable[[Any], Any], goal: Goal, *, timed: bool) -> None:
        self._function, self._goal, self._timed = function, goal, timed
        self._shared: SharedState | None = None
        self._best = Answer("unknown")
        self._signal_seen = self._has_result = False
        self._empty_runs = 0
        if goal.best is not None:
            self.crash_limit = _CRASH_LIMIT_OF_A_FIT

    def start_episode(self) -> None:
        self._shared = None

    def run(self, run: RunHandle) -> Answer | None:
        if getattr(run, "wait", None) is None:
            return self._run(run)
        self._shared = self._shared or SharedState()
        with self._shared.own_to(run):
            return self._run(run)

    def _run(self, run: RunHandle) -> Answer | None:
        judged = JudgedRun(run, self._goal, timed=self._timed)
        # Without a goal or a clock the function gets the controller's own handle, whose reports cost less.
        needs_judging = self._timed or self._goal.criterion is not None
        try:
            returned = self._function(judged if needs_judging else run)
        except MulliganError:
            raise
        except Exception as error:
            run.solved = run.failed = False
            if run.stopped and self._goal.best is not None:
                return None  # raising is the only way to stop some libraries
            raise SolverCrash(f"the function raised {type(error).__name__}: {error}") from error
        finally:
            judged.charge_time()
        if run.solved and not judged.meets_goal:  # the controller's own handle knows nothing of the best of many
            run.solved = False
            run.fail()
        has_given_up = run.failed
        if not (run.solved or run.failed or run.stopped):
            self._conclude(judged, returned)
        if self._goal.best is not None and (run.solved or not run.stopped):
            self._offer(run, returned, self._goal.best)
            if not (self._has_result or has_given_up):
                self._note_empty_run(self._goal.best)
        if run.solved:
            return returned if isinstance(returned, Answer) and is_solution(returned) else Answer("solved", returned)
        self._note_shortfall(judged, returned)
        return None

    def _conclude(self, run: JudgedRun, returned: Any) -> None:
        if is_solution(returned) or (self._goal.best is not None and returned is not None):
            run.finish()
            return
        if returned is None and run.meets_requirement:
            warn(f"a run met {self._goal.require} but returned nothing, so it has failed; return its solution")
        elif _success_of(returned) is False and not self._goal.criterion:
            warn("a run returned a result whose success is false, so it has failed; if it will do, call run.finish()")
        run.fail()

    def _offer(self, run: RunHandle, returned: Any, preference: Preference) -> None:
        if preference.signal not in run.reported_signals():
            if not self._signal_seen and returned is not None:
                reported = ", ".join(run.reported_signals()) or "none"
                raise MulliganError(
                    f"a run ended without reporting {preference.signal!r} (its signals: {reported}); "
                    f"call run.report(step, {preference.signal}=...)"
                )
            return
        self._signal_seen = True
        badness = preference.badness({preference.signal: run.latest(preference.signal)})
        if run.solved or (returned is not None and badness < math.inf):
            run.offer(Answer("unknown", returned, badness=badness))
            self._has_result = True

    def _note_empty_run(self, preference: Preference) -> None:
        self._empty_runs += 1
        if self._empty_runs >= _MAX_EMPTY_RUNS:
            raise no_result(self._empty_runs, preference)

    def _note_shortfall(self, run: JudgedRun, returned: Any) -> None:
        criterion = self._goal.criterion
        if criterion is None:
            return
        self._signal_seen |= criterion.signal in run.values
        if run.failed and criterion.signal not in run.values and (self._goal.best or not self._signal_seen):
            reported = ", ".join(run.values) or "none"
            warn(f"a run ended without reporting {criterion.signal!r}, so it has failed; its signals are: {reported}")
        badness = self._goal.badness(run.value)
        if returned is not None and badness < self._best.badness:
            solution = returned.solution if isinstance(returned, Answer) else returned
            self._best = Answer("unknown", solution, badness=badness)

    def best_so_far(self) -> Answer:
        return self._best
