"""A restart policy of your own, in a controller, in `solve` and in a comparison."""

import math
import random

import mulligan


class Stalled(mulligan.Policy):
    """Stop a run whose `distance` has not fallen over a window of effort. Each restart widens the window."""

    signals = ("distance",)

    def __init__(self, window: float) -> None:
        self.window = window
        self.name = f"stalled:{window:g}"

    @classmethod
    def parse(cls, text: str) -> "Stalled":
        return cls(float(text.partition(":")[2]))

    def start(self) -> mulligan.Episode:
        return StalledEpisode(self.window)


class StalledEpisode(mulligan.Episode):
    def __init__(self, window: float) -> None:
        self.window, self.best = window, math.inf

    def start_run(self, spent: float) -> mulligan.Plan:
        self.window, self.best = self.window + 1, math.inf
        return self.window, mulligan.NEVER

    def review(self, check: float, observer: mulligan.Observer) -> mulligan.Plan:
        distance = observer.latest("distance")
        if distance >= self.best:
            return mulligan.STOP
        self.best = distance
        return check + self.window, mulligan.NEVER


def descend(start: int, run: mulligan.ActiveRun) -> str | None:
    """A toy search that steps towards its goal, unless it falls into a trap on the way."""
    draw = random.Random(run.seed)
    distance, steps, trapped = start, 0, False
    while distance:
        if run.report(steps, distance=distance):
            return None
        trapped = trapped or draw.random() < 0.01
        distance -= 0 if trapped else 1
        steps += 1
    run.finish(steps)
    return "the goal"


if __name__ == "__main__":
    controller = mulligan.Controller(Stalled(10), deadline=1e5)
    for run in controller:
        descend(200, run)

    mulligan.register_policy("stalled", Stalled)  # now text can name it too
    policies = ["stalled:10", "fixed:250", "luby:100"]
    comparison = mulligan.evaluate(range(190, 210), policies, deadline=1e5, live=True, solver=descend)
    for row in comparison["policies"]:
        print(f"{row['name']:12}{row['mean_effort']:6.0f} steps")

    result = mulligan.solve(200, "stalled:10", solver=descend)
    print(f"{result.status} after {result.effort} steps")
