"""`run` on nextpnr against a plain seed loop, by replay on the two designs that its preset was developed on."""

import functools
import itertools
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

import mulligan
from benchmarks import results
from benchmarks.cache import PART, SEEDS
from benchmarks.fpga_logs import DESIGNS
from mulligan.controller.policy import NEVER, Policy
from mulligan.engine.active_run import ActiveRun
from mulligan.evaluation.replay import Replay
from mulligan.runs.records import Run, RunSet
from mulligan.runs.run_table import RunTable
from mulligan.runs.sampler import grid_until, tick_of
from mulligan.solvers.programs.presets import PRESETS
from mulligan.support.units import SECONDS

# nextpnr's own seeds: those that a model is trained on, and those that every policy is then judged on.
TRAINING_SEEDS = {"validation": range(1, 51), "test": range(1, 101)}[PART]
JUDGED_SEEDS = {"validation": range(51, 101), "test": range(101, 230)}[PART]
LUCKY_SHARE = 0.1
TITLES = {"picorv32": "PicoRV32", "serv": "SERV"}
UNTRAINED = {"default": PRESETS["nextpnr"].policy, "ranked": "highest:placed_margin"}
DEADLINE_IN_RUNS = 1000
EPISODES = 4000
RESAMPLES, EPISODES_IN_A_RESAMPLE = 100, 200


@functools.cache
def _readings(design: str, seed: int) -> list[tuple[float, dict[str, float]]]:
    """What the preset reads in a log, each with its CPU time."""
    read = PRESETS["nextpnr"].reader()
    return [(seconds, signals) for seconds, line in DESIGNS[design].log(seed)["lines"] if (signals := read(line))]


def lucky_rate(design: str, seeds: Iterable[int]) -> float:
    """The clock rate that one of these seeds in ten meets."""
    rates = [[signals["fmax"] for _, signals in _readings(design, seed) if "fmax" in signals][-1] for seed in seeds]
    return float(np.sort(rates)[-round(LUCKY_SHARE * len(rates))])


def recorded_runs(design: str, seeds: Iterable[int], rate: float) -> RunSet:
    """The runs that `collect --solver nextpnr --effort cpu --require 'fmax>=RATE'` would have stored."""
    runs = []
    for seed in seeds:
        length = DESIGNS[design].log(seed)["seconds"]
        run = ActiveRun(seed, (NEVER, NEVER), sample_points=grid_until(2 * length, tick_of(SECONDS)))
        for seconds, signals in _readings(design, seed):
            run.report_all(min(seconds, length), signals)
        run.report(length)
        if run.latest("fmax") >= rate:
            run.finish()
        else:
            run.fail()
        runs.append(Run(design, seed, length, run.solved, run.trace(), outcome=run.outcome))
    return RunSet(runs, SECONDS)


class _Recording:
    """The judged seeds of a design, at the rate that one in ten of them meets."""

    def __init__(self, design: str) -> None:
        self.rate = lucky_rate(design, JUDGED_SEEDS)
        self.runs = recorded_runs(design, JUDGED_SEEDS, self.rate)
        self.deadline = DEADLINE_IN_RUNS * float(np.mean([run.length for run in self.runs.runs]))
        table = RunTable.of(self.runs)
        assert table.lengths.tolist() == [run.length for run in self.runs.runs], "rows must be in the order of seeds"
        self.replay = Replay(table, self.deadline)

    def mean_cost(self, policy: Policy, rows: np.ndarray, episodes: int, seed: int) -> float:
        def draws(episode: int) -> Iterator[int]:
            random = np.random.default_rng([SEEDS[PART], seed, episode])
            while True:
                yield from random.choice(rows, 64).tolist()

        return float(np.mean([self.replay.play(policy, draws(each)).effort for each in range(episodes)]))

    def against_the_plain_loop(self, policy: Policy) -> dict[str, Any]:
        """Most of the doubt is in which seeds were recorded, so the interval resamples those."""
        solved = np.array([run.solved for run in self.runs.runs])
        everything, none = np.arange(len(solved)), mulligan.load("none")
        random, ratios = np.random.default_rng(SEEDS[PART]), []
        for number in range(1, RESAMPLES + 1):
            rows = np.concatenate(
                [random.choice(part, len(part)) for part in (everything[solved], everything[~solved])]
            )
            cost, plain = (self.mean_cost(each, rows, EPISODES_IN_A_RESAMPLE, number) for each in (policy, none))
            ratios.append(cost / plain)
        cost, plain = (self.mean_cost(each, everything, EPISODES, 0) for each in (policy, none))
        interval = np.quantile(ratios, [0.025, 0.975]).tolist()
        return {"plain": plain, "cost": cost, "ratio": cost / plain, "interval": interval}


def _replayed(design: str, contender: str) -> dict[str, Any]:
    recording = _Recording(design)
    if contender == "trained":
        policy = mulligan.train(recorded_runs(design, TRAINING_SEEDS, recording.rate), deadline=recording.deadline)
        name = policy.policy.name
    else:
        policy = mulligan.load(name := UNTRAINED[contender])
    return {"rate": recording.rate, "policy": name, **recording.against_the_plain_loop(policy)}


def replayed() -> None:
    """With no training, and with a model trained on other seeds."""
    trainings = {
        "default": "none: the default of `run`",
        "ranked": "none",
        "trained": f"{len(TRAINING_SEEDS)} other seeds",
    }
    rows = []
    for design, contender in itertools.product(TITLES, trainings):
        row = results.remembered(f"fpga-{design}-{contender}", functools.partial(_replayed, design, contender))
        costs = [f"{row['plain']:.1f}", f"{row['cost']:.1f}", results.with_interval(row)]
        rows.append([TITLES[design], f"{row['rate']:.2f}", f"`{row['policy']}`", trainings[contender], *costs])
    header = ["design", "MHz", "policy", "training", "plain loop, CPU s", "Mulligan, CPU s", "ratio (95% interval)"]
    results.publish("fpga", header, rows)
