"""Reading, copying and checking a HiGHS model. Runs work on copies wherever a copy can be made."""

import functools
from typing import Any

import numpy as np

from mulligan.solvers.libraries.base import plain_mip_file, require
from mulligan.support.errors import MulliganError

_LEAST_TOLERANCE = 1e-5
_TOLERANCES = ("mip_feasibility_tolerance", "primal_feasibility_tolerance")
_SOLUTION_FIELDS = ("col_value", "col_dual", "row_value", "row_dual", "value_valid", "dual_valid")
_MODEL_FIELDS = ("col_cost_", "col_lower_", "col_upper_", "row_lower_", "row_upper_", "offset_")
_OPTIONS_OF_NO_CONSEQUENCE = ("output_flag", "log_to_console", "log_file", "random_seed")


def library() -> Any:
    return require("highspy", "highspy")


def option(model: Any, name: str) -> Any:
    return model.getOptionValue(name)[1]


def read_model(path: Any) -> Any:
    model = library().Highs()
    model.silent()
    with plain_mip_file(path, "highs") as copy:
        if model.readModel(copy) == library().HighsStatus.kError or not model.getNumCol():
            raise MulliganError(f"HiGHS cannot read a model from {path}; check the file")
    return model


def copy_of(model: Any) -> Any:
    """With its options, its start and its basis, but no callbacks."""
    copy = library().Highs()
    copy.passOptions(model.getOptions())
    if copy.passModel(model.getModel()) == library().HighsStatus.kError:
        raise MulliganError("HiGHS refuses the model; run it alone, with its output on, to see why")
    for objective in linear_objectives(model):
        copy.addLinearObjective(objective)
    _copy_start(model, copy)
    return copy


def restore(model: Any, original: Any) -> None:
    """Give a model the options and the start of `original`, a copy of it, and have it forget its last solve."""
    model.clearSolver()
    model.passOptions(original.getOptions())
    _copy_start(original, model)


def _copy_start(model: Any, copy: Any) -> None:
    if (start := model.getSolution()).value_valid:
        values = np.array(start.col_value)
        given = np.flatnonzero(np.isfinite(values))  # a partial start leaves the others infinite
        copy.setSolution(len(given), given.astype(np.int32), values[given])
    if (basis := model.getBasis()).valid and not has_integers(model.getLp()):
        copy.setBasis(basis)


def linear_objectives(model: Any) -> list[Any]:
    return [model.getLinearObjective(number) for number in range(model.getNumLinearObjectives())]


def has_integers(problem: Any) -> bool:
    return any(kind != library().HighsVarType.kContinuous for kind in problem.integrality_)


def has_raw_callback(model: Any) -> bool:
    """One from `setCallback`. Nothing returns it, but it displaces the dispatcher, so a subscriber hears no log."""
    if any(each.callbacks for each in model.callbacks):
        return False
    heard: list[Any] = []
    before = {name: option(model, name) for name in ("output_flag", "log_to_console")}
    try:
        model.setOptionValue("log_to_console", False)
        model.setOptionValue("output_flag", True)
        model.cbLogging.subscribe(heard.append)
        model.getOptionType("(Mulligan is only looking for callbacks)")
        model.cbLogging.unsubscribe(heard.append)
    except Exception:  # highspy's error for a model whose callbacks are disabled
        return False
    finally:
        for name, value in before.items():
            model.setOptionValue(name, value)
    return not heard


def _entries(problem: Any) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The row, column and value of each coefficient."""
    matrix = problem.a_matrix_
    major = np.repeat(np.arange(len(matrix.start_) - 1), np.diff(matrix.start_))
    minor, values = np.array(matrix.index_, int)[: len(major)], np.array(matrix.value_)[: len(major)]
    if matrix.format_ == library().MatrixFormat.kColwise:
        return minor, major, values
    return major, minor, values


def fingerprint_of(model: Any) -> bytes:
    """The same before and after a solve, which turns the matrix from rows into columns."""
    problem, hessian, options = model.getLp(), model.getModel().hessian_, model.getOptions()
    rows, columns, values = _entries(problem)
    order = np.lexsort((rows, columns))
    parts = [rows[order], columns[order], values[order], *(getattr(problem, name) for name in _MODEL_FIELDS)]
    parts += [int(problem.sense_), _kinds(problem), hessian.start_, hessian.index_, hessian.value_]
    for each in linear_objectives(model):
        parts += [each.coefficients, each.weight, each.offset, each.priority, each.abs_tolerance, each.rel_tolerance]
    usual = library().HighsOptions()
    names = [name for name in dir(options) if not name.startswith("_") and name not in _OPTIONS_OF_NO_CONSEQUENCE]
    changed = {name: getattr(options, name) for name in names if getattr(options, name) != getattr(usual, name)}
    return b"|".join([*(np.asarray(part, float).tobytes() for part in parts), repr(changed).encode()])


def _kinds(problem: Any) -> np.ndarray:
    return np.array([int(kind) for kind in problem.integrality_] or [0] * problem.num_col_)


class Checker:
    """Holds a solution to the model's constraints, within the user's tolerances."""

    def __init__(self, model: Any) -> None:
        problem, types = model.getLp(), library().HighsVarType
        self.names = [name or f"c{place}" for place, name in enumerate(problem.col_names_)]
        self.names += [f"c{place}" for place in range(len(self.names), problem.num_col_)]
        self._rows, self._columns, self._coefficients = _entries(problem)
        self._row_bounds = np.array(problem.row_lower_), np.array(problem.row_upper_)
        self._column_bounds = np.array(problem.col_lower_), np.array(problem.col_upper_)
        self._tolerance = max(_LEAST_TOLERANCE, *(2 * option(model, name) for name in (*_TOLERANCES, "kkt_tolerance")))
        kinds = _kinds(problem)
        self._may_be_zero = np.isin(kinds, [int(types.kSemiContinuous), int(types.kSemiInteger)])
        self._is_whole = np.isin(kinds, [int(types.kInteger), int(types.kSemiInteger)])
        if option(model, "solve_relaxation"):
            self._is_whole[:] = False
            self._column_bounds[0][self._may_be_zero] = 0

    def accepts(self, values: np.ndarray) -> bool:
        tolerance, (row_low, row_high), (low, high) = self._tolerance, self._row_bounds, self._column_bounds
        activity = np.bincount(self._rows, self._coefficients * values[self._columns], len(row_low))
        slack = tolerance * (1 + np.abs(activity))
        rows_hold = (activity + slack >= row_low) & (activity - slack <= row_high)
        in_bounds = (values + tolerance >= low) & (values - tolerance <= high)
        switched_off = self._may_be_zero & (np.abs(values) <= tolerance)
        is_whole = np.abs(values - values.round()) <= tolerance
        return bool(rows_hold.all() and (in_bounds | switched_off).all() and is_whole[self._is_whole].all())


@functools.cache
def _portable_class() -> Any:
    class HighsSolution(library().HighsSolution):  # type: ignore[misc]
        def __reduce__(self) -> Any:
            return _solution_from, (_fields_of(self),)

    return HighsSolution


def _fields_of(solution: Any) -> dict[str, Any]:
    return {name: getattr(solution, name) for name in _SOLUTION_FIELDS}


def _solution_from(fields: dict[str, Any]) -> Any:
    solution = _portable_class()()
    for name, value in fields.items():
        setattr(solution, name, value)
    return solution


def portable(solution: Any) -> Any:
    """A `HighsSolution` that can be pickled, and so come back from another job."""
    return _solution_from(_fields_of(solution))
