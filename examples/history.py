"""A stream of instances, solved under a history: it records every run, and learns a better policy as it goes."""

import random
import tempfile
from pathlib import Path

import mulligan

STEPS = 400


def place_queens(size: int, run: mulligan.ActiveRun) -> list[int] | None:
    """Hill climbing for n queens. It gives up after `STEPS` swaps, and most runs are stuck long before."""
    draw = random.Random(run.seed)
    columns = draw.sample(range(size), size)
    clashes = count_clashes(columns)
    for step in range(1, STEPS + 1):
        one, other = draw.sample(range(size), 2)
        swapped = columns.copy()
        swapped[one], swapped[other] = swapped[other], swapped[one]
        if (fewer := count_clashes(swapped)) < clashes:
            columns, clashes = swapped, fewer
        if clashes == 0:
            run.finish(step)
            return columns
        if run.report(step, clashes=clashes):
            return None
    run.fail()
    return None


def count_clashes(columns: list[int]) -> int:
    rising = {column - row for row, column in enumerate(columns)}
    falling = {column + row for row, column in enumerate(columns)}
    return 2 * len(columns) - len(rising) - len(falling)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder, mulligan.History(Path(folder, "runs.db"), "none") as history:
        for job in range(95):
            controller = history.controller(f"job-{job}", deadline=1e6, seed=job)
            for run in controller:
                queens = place_queens(8 + job % 3, run)
            history.wait()  # only because these jobs are so quick that they would all be over before the first refit
        print(mulligan.show(history.path))
    print("solved" if controller.solved else "unknown", f"the last job after {controller.effort} swaps: {queens}")
