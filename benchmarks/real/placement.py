"""nextpnr by replay of its logs: CPU seconds until a seed meets a clock rate that was set from other seeds."""

import numpy as np

import mulligan
from benchmarks import fpga
from benchmarks.fpga_logs import DESIGNS
from benchmarks.real.scores import Options
from benchmarks.results import print_table, publish
from mulligan.solvers.programs.presets import PRESETS

_TITLES = {"development": {"serv": "SERV"}, "test": {"vexriscv": "VexRiscv", "lm32": "LatticeMico32"}}
SEEDS = range(1, 31)
_RATE_SHARE = 1 / 3  # of the seeds
_SPLITS, _EPISODES = 40, 200
_DEADLINE_IN_RUNS = 1000


def _costs(design: str, dice: np.random.Generator) -> tuple[float, float]:
    """Of the preset and the plain loop, on one split of the seeds. A rate that no judged seed meets is drawn again."""
    while True:
        setting, judged = np.split(dice.permutation(SEEDS), [round(_RATE_SHARE * len(SEEDS))])
        runs = fpga.recorded_runs(design, judged.tolist(), fpga.lucky_rate(design, setting.tolist()))
        if any(run.solved for run in runs.runs):
            break
    deadline = _DEADLINE_IN_RUNS * float(np.mean([run.length for run in runs.runs]))
    policies = [PRESETS["nextpnr"].policy, "none"]
    result = mulligan.evaluate(runs, policies, deadline=deadline, episodes=_EPISODES, seed=int(dice.integers(2**30)))
    own, plain = (score["mean_effort"] for score in result["policies"])
    return own, plain


def _routing_share(design: str) -> float:
    logs = [DESIGNS[design].log(seed) for seed in SEEDS]
    begun = [next(seconds for seconds, line in log["lines"] if line.startswith("Info: Routing")) for log in logs]
    return 1 - sum(begun) / sum(log["seconds"] for log in logs)


def prepare(options: Options) -> None:
    for design in _TITLES[options.part]:
        for seed in SEEDS:
            DESIGNS[design].log(seed)


def report(options: Options) -> None:
    rows = []
    for design, title in _TITLES[options.part].items():
        own, plain = np.transpose([_costs(design, np.random.default_rng(each)) for each in options.episodes(_SPLITS)])
        low, high = np.quantile(own / plain, [0.025, 0.975])
        ratio = f"{np.exp(np.log(own / plain).mean()):.2f} ({low:.2f} to {high:.2f})"
        rows.append([title, f"{_routing_share(design):.0%}", f"{np.median(plain):.0f}", ratio])
    header = ["design", "routing's share of a run", "plain loop, CPU s", "`mulligan run`, over that"]
    (publish if options.part == "test" else print_table)("real-nextpnr", header, rows)
