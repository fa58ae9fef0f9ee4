"""Any Python function: a scipy optimizer that reports from its callback."""

from pathlib import Path

import numpy as np
from scipy.optimize import OptimizeResult, minimize

import mulligan


def minimize_rastrigin(shift: float, run: mulligan.ActiveRun) -> list[float] | None:
    """Most starts end in a local minimum. A run that returns None has failed."""

    def height(point: np.ndarray) -> float:
        return float(np.sum((point - shift) ** 2 + 10 - 10 * np.cos(2 * np.pi * (point - shift))))

    def report(intermediate_result: OptimizeResult) -> None:
        if run.report(run.effort + 1, height=intermediate_result.fun):
            raise StopIteration

    start = np.random.default_rng(run.seed).uniform(-4, 4, 2)
    result = minimize(height, start, method="Nelder-Mead", callback=report)
    return result.x.tolist() if result.fun < 0.01 else None


def minimize_from_file(path: str, run: mulligan.ActiveRun) -> list[float] | None:
    """For the command line: --solver examples/scipy_optimizer.py:minimize_from_file"""
    return minimize_rastrigin(float(Path(path).read_text()), run)


if __name__ == "__main__":
    result = mulligan.solve(1.5, "luby:30", solver=minimize_rastrigin, options={"unit": "iterations"})
    print(f"{result.status} after {result.effort} iterations and {result.restarts} restarts: {result.solution}")
