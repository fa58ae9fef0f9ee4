"""The built-in solvers' variants: ways to escape without a restart, encodings, and measures of the search space."""

import functools
import math
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from scipy import stats

from benchmarks.cache import PART, SEEDS, public_data
from benchmarks.domains import ROUND_ROBIN
from benchmarks.families import FAMILIES, Family, qwh
from benchmarks.policies import live, ratio_and_share
from benchmarks.results import publish, remembered
from mulligan.analysis import count_solutions, local_minimum_branching, sdnclu
from mulligan.engine.active_run import ActiveRun
from mulligan.problems.compact import ENCODINGS
from mulligan.solvers.registry import make_solver
from mulligan.support.units import amount


class _Way(NamedTuple):
    policy: str
    options: dict[str, Any]
    solver: str | None = None

    def text(self, family: Family) -> str:
        options = (f"{key}={str(value).lower()}" for key, value in self.options.items())
        return f"`{' '.join([self.solver or family.solver, *options])}`"


def _live_row(family: Family, policy: str, count: int) -> dict[str, Any]:
    return dict(live(family, [policy], family.instances(PART)[:count])["policies"][0])


def _compared(work: str, family: Family, ways: Sequence[_Way], count: int) -> list[list[str]]:
    """A row for each way, relative to the first."""
    measured = []
    for number, way in enumerate(ways):
        own = replace(family, solver=way.solver or family.solver, options=way.options)
        step = f"variants-{family.name}-{family.solver}-{number}"
        measured.append(remembered(step, functools.partial(_live_row, own, way.policy, count)))
    return [
        [work, way.text(family), f"`{way.policy}`", amount(row["mean_effort"]), ratio_and_share(row, measured[0])]
        for way, row in zip(ways, measured, strict=True)
    ]


_HEADER = ["instances", "solver", "policy", "mean effort", "ratio to the first"]


def escapes() -> None:
    jumping = [_Way("luby:100", {}), _Way("none", {}), _Way("none", {"random_jump": True})]
    seldom = _Way("none", {"random_jump": True, "jump_every": 1000, "jump_budget": 100_000})
    backtracking = [_Way("luby:100", {"keep_clauses": True}), _Way("none", {})]
    backtracking += [_Way("none", {"random_backtrack": every}) for every in (1, 10, 100)]
    squares = replace(FAMILIES["csp-qwh25b"], deadline=2e5, episodes=2)
    formulas = replace(FAMILIES["dpll-qwh30b"], solver="cdcl", deadline=3e4, episodes=1)
    rows = [
        *_compared("squares of order 25", squares, [*jumping, seldom], 60),
        *_compared("round robin", replace(ROUND_ROBIN, episodes=2), jumping, 30),
        *_compared("unsatisfiable 3-SAT", replace(FAMILIES["dpll-unsat"], episodes=1), jumping, 20),
        *_compared("squares of order 30", formulas, backtracking, 30),
    ]
    publish("escapes", _HEADER, rows)


def encodings() -> None:
    family = Family("squares-14", "walksat", 0, 0, 1e6, 3, (0, 30, 30), qwh(14, 80, True))
    ways = [_Way("none", {"encoding": each, "noise": noise}) for each in ENCODINGS for noise in (0.4, 0.2)]
    ways += [_Way("none", {"noise": noise}, "min-conflicts") for noise in (0.2, 0)]
    publish("encodings", _HEADER, _compared("squares of order 14", family, ways, 30))


_GWSAT_NOISE = 0.5
_GWSAT_RUNS = 100
_UF20 = {"family": "ksat", "variables": 20, "clauses": 91, "keep": "sat"}
# Hoos's Table 6.2: the slope and the correlation.
_HOOS = {"uf20-91": (-0.494, -0.82), "uf50-218": (-0.366, -0.83)}


def _measures(paths: Sequence[Path]) -> list[dict[str, float]]:
    measured = []
    for path in paths:
        search = make_solver("gwsat", options={"noise": _GWSAT_NOISE}).open(path)
        runs = [ActiveRun(_GWSAT_RUNS * SEEDS[PART] + seed, (math.inf, math.inf)) for seed in range(_GWSAT_RUNS)]
        for run in runs:
            search.run(run)
        measured.append(
            {
                "flips": float(np.mean([run.effort for run in runs])),
                "solutions": count_solutions(path),
                "sdnclu": sdnclu(path),
                "branching": local_minimum_branching(path, noise=_GWSAT_NOISE, runs=20, seed=SEEDS[PART]),
            }
        )
    return measured


def _correlation(first: np.ndarray, second: np.ndarray) -> str:
    known = np.isfinite(first)
    result = stats.pearsonr(first[known], second[known])
    low, high = result.confidence_interval()
    return f"{result.statistic:.2f} ({low:.2f} to {high:.2f})"


def search_space() -> None:
    paths = {
        "uf20-91": Family("uf20", "gwsat", 0, 0, 0, 0, (0, 200, 200), _UF20).instances(PART),
        "uf50-218": sorted((public_data() / "satlib" / "uf50").iterdir()),  # nothing is tuned, so all of them serve
    }
    rows = []
    for name, (slope, correlation) in _HOOS.items():
        measured = remembered(f"search-space-{name}", functools.partial(_measures, paths[name]))
        flips, solutions, deviation, branching = (
            np.array([each[key] for each in measured]) for key in ("flips", "solutions", "sdnclu", "branching")
        )
        cost = np.log10(flips)
        line = stats.linregress(np.log10(solutions), cost)
        margin = stats.t.ppf(0.975, len(cost) - 2) * line.stderr
        rows += [
            [
                name,
                "slope on log solutions",
                slope,
                f"{line.slope:.3f} ({line.slope - margin:.3f} to {line.slope + margin:.3f})",
            ],
            [name, "correlation with log solutions", correlation, _correlation(np.log10(solutions), cost)],
            [name, "correlation with `sdnclu`", "", _correlation(deviation, cost)],
            [name, "correlation with the branching", "", _correlation(branching, cost)],
        ]
    publish("search-space", ["instances", "log mean flips", "Hoos", "ours"], rows)
