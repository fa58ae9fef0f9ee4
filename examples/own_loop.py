"""A solver whose loop you own: record it, train on it, then put the controller around it."""

import random
import tempfile
from pathlib import Path

import mulligan


class Queens:
    """Randomized backtracking for n queens, one node a step."""

    def __init__(self, size: int) -> None:
        self.size = size

    def reset(self, seed: int) -> None:
        self.random, self.nodes = random.Random(seed), 0
        self.placed: list[int] = []
        self.untried = [self.safe_columns()]

    def safe_columns(self) -> list[int]:
        row = len(self.placed)
        attacked = {column + slope * (row - other) for other, column in enumerate(self.placed) for slope in (-1, 0, 1)}
        return [column for column in self.random.sample(range(self.size), self.size) if column not in attacked]

    @property
    def done(self) -> bool:
        return len(self.placed) == self.size

    def step(self) -> None:
        while not self.untried[-1]:
            self.untried.pop()
            self.placed.pop()
        self.placed.append(self.untried[-1].pop())
        self.untried.append(self.safe_columns())
        self.nodes += 1


def one_run(size: int, run: mulligan.ActiveRun) -> list[int] | None:
    solver = Queens(size)
    solver.reset(run.seed)
    while not solver.done:
        solver.step()
        if not solver.done and run.report(solver.nodes, rows_left=size - len(solver.placed)):
            return None
    run.finish(solver.nodes)
    return solver.placed


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        mulligan.collect(range(16, 26), one_run, out=Path(folder, "runs.db"), runs=30, cap=1000)
        model = mulligan.train(Path(folder, "runs.db"), deadline=1e5, policy="index")
    print(model.training["verdict"])

    controller = mulligan.Controller(model, deadline=1e5, seed=0)
    for run in controller:
        queens = one_run(26, run)
    print("solved" if controller.solved else "unknown", f"after {controller.effort} nodes: {queens}")
