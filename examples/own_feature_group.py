"""A feature group of your own: a statistic that Mulligan lacks, applied to every signal."""

import random
import tempfile
from pathlib import Path

import numpy as np

import mulligan
from mulligan.features import register_feature_group


def turns(series: np.ndarray) -> float:
    """How often the signal changed direction."""
    steps = np.sign(np.diff(series))
    return float(np.count_nonzero(np.diff(steps[steps != 0])))


def walk(distance: int, run: mulligan.ActiveRun) -> int | None:
    """A toy search that must get some way from its start. The seed decides how often it turns back."""
    draw = random.Random(run.seed)
    turning = draw.choice([0.02, 0.6, 0.6, 0.6, 0.6])
    position, direction, steps = 0, 1, 0
    while abs(position) < distance:
        if run.report(steps, direction=direction):
            return None
        if draw.random() < turning:
            direction = -direction
        position, steps = position + direction, steps + 1
    run.finish(steps)
    return position


if __name__ == "__main__":
    register_feature_group("wavering", {"turns": turns})

    with tempfile.TemporaryDirectory() as folder:
        runs, path = Path(folder, "runs.db"), Path(folder, "model.json")
        mulligan.collect(range(60, 72), walk, out=runs, runs=30, cap=1000)
        mulligan.train(runs, out=path, deadline=1e5, policy="index", features=["wavering"])
        # The file holds the names `wavering` and `turns`, and no code. It loads only where they are registered.
        model = mulligan.load(path)
    print(mulligan.show(model))

    controller = mulligan.Controller(model, deadline=1e5, seed=0)
    for run in controller:
        walk(80, run)
    print("solved" if controller.solved else "unknown", f"after {controller.effort} steps")
