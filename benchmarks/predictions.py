"""What replay predicts, beside what then happens live on unseen instances. All figures are counts of effort.

One part takes a minute or so: python -m benchmarks.predictions [FAMILY ...] [--runs 6 20 100]
"""

import argparse
import functools
import warnings
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

import mulligan
from benchmarks import arms, digit_mixtures, hill_climber
from benchmarks.cache import JOBS, PART, SEEDS, made_by
from benchmarks.families import FAMILIES
from benchmarks.results import publish, remembered
from mulligan.analysis.intervals import Ratio, ratio_of_means
from mulligan.controller.policy import Conditions
from mulligan.controller.wrapping import PolicyWrapper
from mulligan.engine.core import MOST_WAITING
from mulligan.problems.peaks import PeakFit
from mulligan.runs import RunSet
from mulligan.solvers import LeastSquares

RUNS = (6, 20, 100)
TRAINING, UNSEEN = 60, 150  # instances
CLOSE = 1.25
_COMPARISONS = (
    "`train`: model, to schedule",
    "`train`: model, to no training",
    "`evaluate`: no training, to schedule",
    "`analyze`: its advice",
)


def _squares(family: str, part: str, count: int) -> Any:
    return replace(FAMILIES[family], counts=(count, count, count)).instances(part)


def _made(make: Callable[[int], Any], part: str, count: int) -> Any:
    return {f"{part}-{number:04d}": make(SEEDS[part] * 100_000 + number) for number in range(count)}


def _arm_pose(seed: int) -> LeastSquares:
    reach = arms.Reach(seed)
    return LeastSquares(reach.residuals, (-arms.LIMITS, arms.LIMITS), target=arms.TARGET, jac=reach.jacobian)


def _peak_fit(seed: int) -> LeastSquares:
    fit = PeakFit(seed)
    return LeastSquares(fit.residuals, tuple(np.transpose(fit.bounds)), target=fit.target, jac=fit.jacobian)


@dataclass(frozen=True)
class Work:
    solver: Any
    instances: Callable[[str, int], Any]
    untrained: str
    cap: float
    deadline: float
    episodes: int
    overhead: float = 0


_BACKTRACKING, _FITTING = "turns:highest:near_miss", "turns:lowest:loss"
# The overhead of scipy is the restart cost that its adapter tells a policy, so that replay tells it the same.
WORK = {
    "csp-qwh25b": Work("csp", functools.partial(_squares, "csp-qwh25b"), _BACKTRACKING, 8192, 131_072, 1),
    "csp-qwh27": Work("csp", functools.partial(_squares, "csp-qwh27"), _BACKTRACKING, 4096, 131_072, 4),
    "hill-climber": Work(
        hill_climber.climb, functools.partial(_made, hill_climber.Landscape), "turns:lowest:unsatisfied", 1e5, 1e6, 4
    ),
    "digit-mixtures": Work(
        digit_mixtures.fit, functools.partial(_made, digit_mixtures.Mixture), _FITTING, 1000, 3000, 2
    ),
    "arms": Work("scipy", functools.partial(_made, _arm_pose), _FITTING, 256, 2000, 2, overhead=8),
    "peaks": Work("scipy", functools.partial(_made, _peak_fit), _FITTING, 256, 5000, 1, overhead=8),
}


@functools.cache
def _instances(name: str, part: str) -> Any:
    return WORK[name].instances(part, TRAINING if part == "train" else UNSEEN)


def _recording(name: str, runs: int) -> RunSet:
    out = made_by("mulligan/problems", "mulligan/solvers", "benchmarks") / "predictions" / f"{name}.db"
    out.parent.mkdir(parents=True, exist_ok=True)
    work = WORK[name]
    mulligan.collect(_instances(name, "train"), work.solver, out=out, runs=runs, cap=work.cap, jobs=JOBS)
    recorded = mulligan.read_runs(out)
    return replace(recorded, runs=[run for run in recorded.runs if run.seed <= runs])


def _live(name: str, policy: mulligan.Policy, key: str) -> np.ndarray:
    """By instance. Every policy meets the same seeds."""
    work = WORK[name]

    def measure() -> list[float]:
        result = mulligan.evaluate(
            _instances(name, PART),
            [_Unaccompanied(policy)],
            live=True,
            solver=work.solver,
            deadline=work.deadline,
            overhead=work.overhead,
            episodes=work.episodes,
            seed=SEEDS[PART],
            jobs=JOBS,
        )
        return result["policies"][0]["instance_efforts"]

    return np.array(remembered(f"predictions-{name}-{key}", measure))


class _Unaccompanied(PolicyWrapper):
    """A model would bring its baselines along."""

    def start_under(self, conditions: Conditions) -> mulligan.Episode:
        return self.inner.start_under(conditions)


def _advice(name: str, recording: RunSet) -> tuple[Ratio | None, Ratio]:
    """What `analyze` advises, over what it holds that against. Its plain loop restarts a run at the cap."""
    work = WORK[name]
    analysis = mulligan.analyze(recording, deadline=work.deadline, overhead=work.overhead)
    advice = analysis["advice"]
    assert advice is not None
    against = f"fixed:{work.cap:g}" if advice["against"] == "none" and analysis["capped"] else advice["against"]
    live = ratio_of_means(*(_live(name, mulligan.load(each), each) for each in (advice["policy"], against)))
    if advice["policy"] == advice["against"] or advice["interval"] is None:
        return None, live
    return Ratio(advice["ratio"], *advice["interval"]), live


def _measured(name: str, runs: int) -> list[tuple[Ratio | None, Ratio]]:
    """For each of the comparisons, the predicted ratio and the live one."""
    work, recording = WORK[name], _recording(name, runs)
    terms: dict[str, Any] = {"deadline": work.deadline, "overhead": work.overhead}
    model = mulligan.train(recording, policy="index", pause=MOST_WAITING, **terms)
    schedule, untrained = model.baselines[0], mulligan.load(model.training["ranked"] or work.untrained)
    row = next(each for each in model.training["candidates"] if each["name"] == "index")
    replayed = mulligan.evaluate(recording, [schedule, untrained], episodes=10, **terms)["policies"]
    # `evaluate` gives ratios to the cheaper of the two.
    dearer = max(replayed, key=lambda each: each["ratio"])
    by_evaluate = Ratio(dearer["ratio"], *dearer["interval"])
    if dearer is replayed[0]:
        by_evaluate = Ratio(1 / by_evaluate.value, 1 / by_evaluate.high, 1 / by_evaluate.low)
    live_model = _live(name, model, f"model-{runs}")
    live_schedule, live_untrained = (_live(name, each, each.name) for each in (schedule, untrained))
    return [
        (row["ratio"], ratio_of_means(live_model, live_schedule)),
        (row["ratio_to_untrained"], ratio_of_means(live_model, live_untrained)),
        (by_evaluate, ratio_of_means(live_untrained, live_schedule)),
        _advice(name, recording),
    ]


def _pairs(name: str, runs: int) -> Iterator[tuple[Ratio | None, Ratio]]:
    """Where no signal tells, `train` predicts nothing of no training."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", mulligan.MulliganWarning)
        measured = remembered(f"predictions-{name}-{runs}", functools.partial(_measured, name, runs))
    return ((predicted and Ratio(*predicted), Ratio(*live)) for predicted, live in measured)


def _is_covered(predicted: Ratio, live: float) -> bool:
    return predicted.low <= live <= predicted.high


def _cell(predicted: Ratio | None, live: Ratio) -> str:
    if predicted is None:
        return "none"
    cell = f"{predicted.value:.2f}; {live.value:.2f}"
    return cell if _is_covered(predicted, live.value) else f"**{cell}**"


def predictions(names: Sequence[str] = tuple(WORK), sizes: Sequence[int] = RUNS) -> None:
    rows, tallies = [], []
    for runs in sizes:
        judged = []
        for name in names:
            pairs = list(_pairs(name, runs))
            rows.append([name, runs, *(_cell(*pair) for pair in pairs)])
            print(name, runs, *(f"{predicted}; live {live}" for predicted, live in pairs), sep=" | ", flush=True)
            judged += [(predicted, live.value) for predicted, live in pairs if predicted]
        close = sum(1 / CLOSE <= predicted.value / live <= CLOSE for predicted, live in judged)
        covered = sum(_is_covered(predicted, live) for predicted, live in judged)
        tallies.append([runs, len(judged), close, covered])
    publish("predictions", ["work", "runs an instance", *_COMPARISONS], rows)
    publish("predictions-tally", ["runs an instance", "ratios", f"within {CLOSE} times", "in the interval"], tallies)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("families", nargs="*", default=list(WORK))
    parser.add_argument("--runs", nargs="+", type=int, default=RUNS)
    arguments = parser.parse_args()
    if unknown := set(arguments.families) - set(WORK):
        parser.error(f"unknown family {unknown.pop()!r}; choose from {' '.join(WORK)}")
    predictions(arguments.families, arguments.runs)
