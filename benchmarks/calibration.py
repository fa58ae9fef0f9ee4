"""What `analyze`, `train` and replay predict, beside the exact truth on families of known law."""

import functools
import itertools
import math
import warnings
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

import mulligan
from benchmarks.cache import PART, SEEDS
from benchmarks.known_laws import LAWS, Cell
from benchmarks.results import publish, remembered
from mulligan.analysis.expectation import Setting
from mulligan.analysis.families.sufficiency import too_little_data
from mulligan.analysis.intervals import Ratio
from mulligan.analysis.schedules.tuning import ScheduleSearch, default_deadline
from mulligan.analysis.schedules.verdict import Verdict, restart_verdict
from mulligan.controller.policies.static import Schedule
from mulligan.runs import RunSet
from mulligan.runs.run_table import RunTable
from mulligan.training.trial import Trial

SIZES = tuple(itertools.product((1, 10, 50), (5, 20, 100)))
CELLS = [
    Cell(law, *kind, *size) for size in SIZES for law in LAWS for kind in itertools.product((False, True), repeat=2)
]
SAMPLES, TRAINED_SAMPLES, NOISE_SAMPLES = 30, 4, 20
ACCEPTED_REGRET = 1.25
_NONE = Schedule("none")


class Prediction(NamedTuple):
    """A ratio with its interval, and the true one. `regret` is a recommended policy's cost over the best schedule's."""

    value: float
    low: float
    high: float
    truth: float
    regret: float = math.nan

    @property
    def covers(self) -> bool:
        return self.low <= self.truth * (1 + 1e-6) and self.truth <= self.high * (1 + 1e-6)

    @property
    def error(self) -> float:
        return max(self.value / self.truth, self.truth / self.value)


Command = Callable[[Cell, RunTable, RunSet, int], Iterator[Prediction]]
_best_static_cost = functools.cache(Cell.best_static_cost)


def _judged(cell: Cell, verdict: Verdict, table: RunTable, setting: Setting) -> Prediction:
    cost = cell.true_cost(verdict.schedule, setting)
    reference = cell.true_cost(_NONE, Setting(setting.deadline, cap=table.cap))
    best = _best_static_cost(cell, 10.0 ** math.ceil(math.log10(setting.deadline)))
    return Prediction(*verdict.ratio, cost / reference, cost / best)


def analyzed(cell: Cell, table: RunTable, runs: RunSet, number: int) -> Iterator[Prediction]:
    """The verdict of `analyze`, without the fits and tails that it prints beside it."""
    setting = Setting(default_deadline(table))
    yield _judged(cell, restart_verdict(ScheduleSearch(table, setting)), table, setting)


def trained(cell: Cell, table: RunTable, runs: RunSet, number: int) -> Iterator[Prediction]:
    """The schedule that `train` ships, guard and all; and a candidate whose true cost is known, against that."""
    deadline = default_deadline(table)
    trial = Trial(table.splittable(), Setting(deadline), objective="effort", guarded=True, seed=number)

    def as_shipped(schedule: Schedule, cap: float = math.inf) -> Setting:
        guard = trial.guard_of(schedule)
        return Setting(deadline, cap=cap, guard=(guard["threshold"], guard["luby"]) if guard else None)

    verdict = trial.static_verdict()
    yield _judged(cell, verdict, table, as_shipped(verdict.schedule))
    candidate = Schedule("geometric", cell.quantile(0.25), 1.3)
    ratio = trial.costs([candidate] * len(trial.folds), {}).over(trial.static_costs)
    costs = [cell.true_cost(each, as_shipped(each, table.cap)) for each in (candidate, trial.best_static)]
    yield Prediction(*ratio, costs[0] / costs[1])


def replayed(cell: Cell, table: RunTable, runs: RunSet, number: int) -> Iterator[Prediction]:
    """Luby against a fixed cutoff, and in every other sample against none."""
    rival = _NONE if number % 2 else Schedule("fixed", cell.quantile(0.5))
    policies = [Schedule("luby", cell.quantile(0.25)), rival]
    result = mulligan.evaluate(runs, policies)
    costs = {each.name: cell.true_cost(each, Setting(result["deadline"])) for each in policies}
    for row in result["policies"]:
        if row["name"] != result["best_baseline"] and row["interval"]:
            yield Prediction(row["ratio"], *row["interval"], costs[row["name"]] / costs[result["best_baseline"]])


COMMANDS: dict[str, Command] = {"analyze": analyzed, "train": trained, "replay": replayed}


def predictions(cell: Cell, command: str, samples: int, seed: int = SEEDS[PART]) -> list[Prediction]:
    """None come from a sample that is too little data."""
    found: list[Prediction] = []
    for number in range(samples):
        table = RunTable.of(runs := cell.sample([seed, number]))
        if too_little_data(table) is None:
            found += COMMANDS[command](cell, table, runs, number)
    return found


def _remembered(cell: Cell, command: str) -> list[Prediction]:
    samples = TRAINED_SAMPLES if command == "train" else SAMPLES
    rows = remembered(f"calibration/{cell.name}-{command}", lambda: predictions(cell, command, samples))
    return [Prediction(*row) for row in rows]


def _share(flags: Sequence[bool]) -> str:
    return f"{np.mean(flags):.0%}"


def _coverage(by_cell: Sequence[Sequence[Prediction]], with_worst: bool) -> list[str]:
    """An interval of one point, as for `none` against itself, cannot miss and is left out."""
    by_cell = [[each for each in own if each.low < each.high] for own in by_cell]
    pooled = [each for own in by_cell for each in own]
    if not pooled:
        return ["declines", *["-"] * (1 + with_worst)]
    worst = max(sum(not each.covers for each in own) for own in by_cell)
    width = f"{np.median([each.high / each.low for each in pooled]):.1f}"
    return [_share([each.covers for each in pooled]), *[str(worst)] * with_worst, width]


def calibration() -> None:
    found = {(cell, command): _remembered(cell, command) for cell in CELLS for command in COMMANDS}
    rows = []
    for size in SIZES:
        row = [*map(str, size)]
        for command in COMMANDS:
            by_cell = [found[cell, command] for cell in CELLS if (cell.instances, cell.runs) == size]
            row += _coverage(by_cell, with_worst=command != "train")
        rows.append(row)
    misses = f"most misses in {SAMPLES}"
    header = ["instances", "runs each", "`analyze` covers", misses, "width", "`train` covers", "width"]
    publish("calibration", [*header, "replay covers", misses, "width"], rows)

    rows = []
    for law, censoring in itertools.product(LAWS, (False, True)):
        cells = [cell for cell in CELLS if (cell.law, cell.censoring) == (law, censoring)]
        one = [each for cell in cells if (cell.instances, cell.runs) == (1, 100) for each in found[cell, "analyze"]]
        many = [each for cell in cells if cell.instances > 1 and cell.runs > 5 for each in found[cell, "analyze"]]
        row = [law, "a fifth" if censoring else "none"]
        for own, factor in ((one, 3), (many, 2)):
            row.append(_share([each.error <= factor for each in own]))
            row.append(_share([each.regret <= ACCEPTED_REGRET for each in own]))
        rows.append(row)
    good = f"policy within {ACCEPTED_REGRET}"
    header = ["law", "censored", "one instance: ratio within 3", good, "many: ratio within 2", good]
    publish("calibration-errors", header, rows)


def trained_on_noise(number: int, seed: int = SEEDS[PART]) -> tuple[bool, float]:
    """Whether `auto` took a policy that reads the signal or is learned, and the lowest ratio that it showed for one."""
    cell = Cell(LAWS[number % len(LAWS)], number // len(LAWS) % 2 == 1, number % 3 == 2, 30, 20)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", mulligan.MulliganWarning)
        model = mulligan.train(cell.sample([seed, number], noise=True))
    learned = [each for each in model.training["candidates"] if each["name"] not in ("tuned static", "none")]
    return not isinstance(model.policy, Schedule), min((Ratio(*each["ratio"]).value for each in learned), default=1.0)


def noise_traces() -> None:
    found = [
        remembered(f"noise-{number}", functools.partial(trained_on_noise, number)) for number in range(NOISE_SAMPLES)
    ]
    chosen, lowest = zip(*found, strict=True)
    header = ["samples", "learned policy chosen", "lowest ratio shown for one", "median of the lowest"]
    publish("noise-traces", header, [[len(found), sum(chosen), f"{min(lowest):.2f}", f"{np.median(lowest):.2f}"]])
