"""HiGHS, for mixed-integer programs."""

import math
from typing import Any

import numpy as np

from mulligan.solvers.libraries.base import (
    LibrarySearch,
    LibrarySolver,
    is_path,
    plain_mip_file,
    require,
    wrong_instance,
)
from mulligan.solvers.protocol import Answer, RunHandle, Search, SolverCrash
from mulligan.support.errors import MulliganError

_TOLERANCE = 1e-5


class HighsSolver(LibrarySolver):
    counter = "nodes"
    suffixes = (".mps", ".lp")

    def open(self, instance: Any) -> Search:
        highspy = require("highspy", "highspy")
        model = instance
        if is_path(instance):
            model = highspy.Highs()
            model.silent()
            with plain_mip_file(instance, self.name) as copy:
                if model.readModel(copy) == highspy.HighsStatus.kError or not model.getNumCol():
                    raise MulliganError(f"HiGHS cannot read a model from {instance}; check the file")
        elif not isinstance(instance, highspy.Highs):
            raise wrong_instance(self.name, instance, "an .mps or .lp file, or a highspy.Highs")
        for name, value in self.parameters.items():
            if model.setOptionValue(name, str(value)) != highspy.HighsStatus.kOk:
                raise MulliganError(f"HiGHS does not take {name}={value}; check its name and value")
        return _HighsSearch(self, model, highspy)


class _HighsSearch(LibrarySearch):
    """The solution is a `HighsSolution`."""

    def __init__(self, solver: LibrarySolver, model: Any, highspy: Any) -> None:
        super().__init__(solver)
        self._model, self._highspy, self._problem = model, highspy, model.getLp()
        self._maximize = self._problem.sense_ == highspy.ObjSense.kMaximize
        self._first_bound: float | None = None
        model.cbMipInterrupt.subscribe(self._on_progress)

    def _on_progress(self, event: Any) -> None:
        run, progress = self._run, event.data_out
        try:
            signals = {
                "gap": min(progress.mip_gap, 1e3),
                "has_solution": float(math.isfinite(progress.mip_primal_bound)),
            }
            if math.isfinite(progress.mip_dual_bound):
                self._first_bound = progress.mip_dual_bound if self._first_bound is None else self._first_bound
                signals["bound_gain"] = abs(progress.mip_dual_bound - self._first_bound) / max(
                    1, abs(self._first_bound)
                )
            stop = run.report_all(self.effort(run, progress.mip_node_count), signals)
        except BaseException as error:
            self.failure, stop = error, True
        # The flag outlives the run that set it, so it is written every time.
        event.data_in.user_interrupt = stop or self.meets_target(progress.mip_primal_bound, self._maximize)

    def run(self, run: RunHandle) -> Answer | None:
        model, statuses = self._model, self._highspy.HighsModelStatus
        self.start_clock()
        self._run = run
        self._first_bound = None
        model.clearSolver()
        model.setOptionValue("random_seed", run.seed)
        model.run()
        status, info, answer = model.getModelStatus(), model.getInfo(), None
        if info.primal_solution_status == int(self._highspy.SolutionStatus.kSolutionStatusFeasible):
            answer = self._checked(model.getSolution(), info.objective_function_value)
        if status in (statuses.kInfeasible, statuses.kUnbounded, statuses.kUnboundedOrInfeasible):
            outcome = model.modelStatusToString(status).lower()
            answer = Answer("unsat" if status == statuses.kInfeasible else "solved", details={"outcome": outcome})
        elif status in (statuses.kModelError, statuses.kSolveError, statuses.kNotset) and not self.failure:
            raise SolverCrash(f"HiGHS ended with: {model.modelStatusToString(status)}")
        elif status != statuses.kOptimal and not (
            answer and self.meets_target(answer.details["objective"], self._maximize)
        ):
            answer = None
        return self.conclude(run, max(0, info.mip_node_count), answer)

    def _checked(self, solution: Any, objective: float) -> Answer:
        problem, values, matrix = self._problem, np.array(solution.col_value), self._problem.a_matrix_
        major, minor = (
            np.repeat(np.arange(len(matrix.start_) - 1), np.diff(matrix.start_)),
            np.array(matrix.index_, int),
        )
        rows, columns = (minor, major) if matrix.format_ == self._highspy.MatrixFormat.kColwise else (major, minor)
        activity = np.bincount(rows, np.array(matrix.value_) * values[columns], problem.num_row_)
        kinds = np.array([int(kind) for kind in problem.integrality_] or [0] * len(values))
        switched_off = (kinds > 1) & (np.abs(values) <= _TOLERANCE)  # semi-continuous variables may be zero
        slack = _TOLERANCE * (1 + np.abs(activity))
        if not (
            ((activity + slack >= problem.row_lower_) & (activity - slack <= problem.row_upper_)).all()
            and (
                ((values + _TOLERANCE >= problem.col_lower_) & (values - _TOLERANCE <= problem.col_upper_))
                | switched_off
            ).all()
            and (np.abs(values - values.round())[kinds % 2 == 1] <= _TOLERANCE).all()
        ):
            raise SolverCrash("HiGHS's solution breaks a constraint; check the model's scaling")
        names = [name or f"c{place}" for place, name in enumerate(problem.col_names_ or [""] * len(values))]
        return self.offer(
            solution, {"values": dict(zip(names, values.tolist(), strict=False))}, objective, self._maximize
        )

    def close(self) -> None:
        self._model.cbMipInterrupt.unsubscribe(self._on_progress)
