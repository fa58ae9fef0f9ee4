"""The built-in solvers beside published figures, and their answers on every public formula."""

import functools
from pathlib import Path
from typing import Any

import numpy as np

import mulligan
from benchmarks.cache import JOBS, PART, SEEDS, public_data
from benchmarks.families import FAMILIES, Family
from benchmarks.policies import live, ratio_and_share, trained
from benchmarks.results import publish, remembered
from mulligan.commands.collect import record_run
from mulligan.problems.instances import read_instance
from mulligan.solvers.registry import make_solver
from mulligan.support.units import amount
from mulligan.support.workers import run_tasks

# instances, solver, options, statistic, Hoos's figure, runs on each instance, cap
_HOOS = (
    ("ais/ais6.*", "walksat", {"noise": 0.5}, "mean", 1243, 4000, 1e7),
    ("ais/ais6.*", "walksat", {"noise": 0.5}, "median", 842, 4000, 1e7),
    ("ais/ais8.*", "walksat", {"noise": 0.4}, "mean", 28528, 1000, 1e7),
    ("ais/ais8.*", "walksat", {"noise": 0.4}, "median", 19291, 1000, 1e7),
    ("ais/ais6.*", "gwsat", {"noise": 0.4}, "median", 2096, 4000, 1e7),
    ("ais/ais6.*", "gsat-tabu", {"tabu": 10}, "median", 452, 4000, 1e5),
    ("ais/ais6.*", "novelty", {"noise": 0.7}, "percent solved", 10, 4000, 5e3),
    ("ais/ais6.*", "novelty", {"noise": 0.7}, "median of the solved", 46, 4000, 5e3),
    ("uf50/*", "walksat", {"noise": 0.55}, "median", 277, 100, 1e7),
    ("uf200/*", "walksat", {"noise": 0.55}, "median", 10032, 50, 1e5),
    ("flat50/*", "gwsat", {"noise": 0.6}, "mean", 4847, 50, 1e7),
    ("flat50/*", "walksat", {"noise": 0.5}, "mean", 3133, 50, 1e7),
    ("flat50/*", "novelty", {"noise": 0.6}, "mean", 776, 50, 1e5),
    ("blocksworld/bw_large.a.*", "walksat", {"noise": 0.5}, "median", 13505, 1000, 1e7),
    ("blocksworld/bw_large.a.*", "novelty", {"noise": 0.4}, "median", 6932, 1000, 1e6),
)


def _satlib(pattern: str) -> list[Path]:
    return sorted((public_data() / "satlib").glob(pattern))


def _flips(pattern: str, solver: str, options: dict[str, Any], statistic: str, runs: int, cap: float) -> float:
    values = []
    for path in _satlib(pattern):
        search = make_solver(solver, options=options).open(path)
        recorded = [record_run(search, "", seed, cap, "flips") for seed in range(runs)]
        lengths, solved = np.array([(run.length, run.solved) for run in recorded]).T
        if statistic == "percent solved":
            values.append(100 * solved.mean())
        elif statistic == "median of the solved":
            values.append(np.median(lengths[solved == 1]))
        else:
            values.append(lengths.mean() if statistic == "mean" else np.median(lengths))
    return float(np.median(values))


def hoos() -> None:
    rows = []
    for number, (pattern, solver, options, statistic, published, runs, cap) in enumerate(_HOOS):
        ours = remembered(f"hoos-{number}", functools.partial(_flips, pattern, solver, options, statistic, runs, cap))
        ((key, value),) = options.items()
        name = pattern.rstrip("/.*").rpartition("/")[2]
        what = f"median of instance {statistic}s" if pattern.endswith("/*") else statistic
        rows.append(
            [name, f"{solver}, {key} {value}", what, f"{published:,}", amount(ours), f"{ours / published - 1:+.0%}"]
        )
    publish("hoos", ["instances", "solver", "flips", "Hoos", "ours", "difference"], rows)


def _means_if_solved(measured: list[list[float]]) -> list[str]:
    """Where some episodes hit the deadline, the mean says less than the share solved."""
    return [amount(mean) if solved == 1 else f"{solved:.0%} solved" for mean, solved in measured]


_FUKUNAGA_POLICIES = ("fixed:100", "linear:100", "geometric:100,2")


def _fukunaga(solver: str, options: dict[str, Any]) -> list[list[float]]:
    family = FAMILIES["dpll-unsat"]
    result = mulligan.evaluate(
        family.instances(PART)[:20],
        _FUKUNAGA_POLICIES,
        deadline=1e5,
        live=True,
        solver=solver,
        options=options,
        episodes=1,
        seed=SEEDS[PART],
        jobs=JOBS,
    )
    return [[row["mean_effort"], row["solved_fraction"]] for row in result["policies"]]


def fukunaga() -> None:
    # One probe leaves dpll with next to no look-ahead, which is nearer to the paper's solver.
    plain = {"effort": "backtracks", "probes": 1}
    configurations = (
        ("forget everything", "dpll", plain, ("none solved", "97,724", "29,040")),
        ("path recording", "dpll", {**plain, "path_recording": True}, ("20,024", "17,384", "17,313")),
        ("learn, forget, record paths", "cdcl", {"path_recording": True}, ("12,951", "9,365", "8,703")),
        ("learn and keep", "cdcl", {"keep_clauses": True}, ("8,203", "7,861", "7,952")),
        (
            "learn, keep, record paths",
            "cdcl",
            {"keep_clauses": True, "path_recording": True},
            ("8,201", "7,922", "8,027"),
        ),
    )
    rows = []
    for number, (name, solver, options, published) in enumerate(configurations):
        ours = remembered(f"fukunaga-{number}", functools.partial(_fukunaga, solver, options))
        side_by_side = zip(_means_if_solved(ours), published, strict=True)
        rows.append([f"{name} (`{solver}`)", *(cell for pair in side_by_side for cell in pair)])
    columns = [column for policy in _FUKUNAGA_POLICIES for column in (f"`{policy}`: ours", "paper")]
    publish("fukunaga", ["backtracks", *columns], rows)


_GOMES_CUTOFFS = {"backtracks": (2, 4, 8, 16, 64, 250, 1000, 4000), "nodes": (64, 96, 128, 250, 1000, 4000)}
# Table 1.6, in backtracks.
_GOMES = {2: "over 300,000", 4: "147,816", 8: "5,509", 16: "1,861", 32: "2,405", 250: "13,456", 128000: "307,550"}


def _gomes(effort: str) -> list[list[float]]:
    result = mulligan.evaluate(
        _satlib("logistics/logistics.d.*"),
        [f"fixed:{cutoff}" for cutoff in _GOMES_CUTOFFS[effort]],
        deadline=2e4,
        live=True,
        solver="dpll",
        options={"effort": effort},
        episodes=20,
        seed=SEEDS[PART],
    )
    return [[row["mean_effort"], row["solved_fraction"]] for row in result["policies"]]


def gomes() -> None:
    columns = [_GOMES]
    for effort, cutoffs in _GOMES_CUTOFFS.items():
        measured = remembered(f"gomes-{effort}", functools.partial(_gomes, effort))
        columns.append(dict(zip(cutoffs, _means_if_solved(measured), strict=True)))
    rows = [[f"{cutoff:,}", *(each.get(cutoff, "") for each in columns)] for cutoff in sorted(set().union(*columns))]
    publish("gomes", ["cutoff", "Gomes, backtracks", "ours, backtracks", "ours, nodes"], rows)


def _answer(task: tuple[str, Path]) -> tuple[str, str]:
    """Checked here once more, apart from the solver's own check."""
    solver, path = task
    options, policy, deadline = {
        "dpll": ({}, "geometric:100,1.5", 1e4),
        "cdcl": ({"keep_clauses": True}, "luby:100", 2e5),
        "novelty+": ({}, "luby:10000", 3e5),
    }[solver]
    result = mulligan.solve(path, policy, solver=solver, options=options, deadline=deadline)
    if result.status == "unknown":
        return solver, "unfinished"
    if path.name.startswith("uuf") or result.status == "unsat":
        return solver, "right" if path.name.startswith("uuf") and result.status == "unsat" else "wrong"
    true = set(result.solution)
    return solver, "right" if all(true.intersection(clause) for clause in read_instance(path).clauses()) else "wrong"


def answers() -> None:
    solvers, kinds = ("dpll", "cdcl", "novelty+"), ("right", "wrong", "unfinished")
    found = remembered(
        "answers",
        lambda: list(run_tasks(_answer, [(each, path) for each in solvers for path in _satlib("*/*")], jobs=JOBS)),
    )
    publish(
        "answers",
        ["solver", *kinds],
        [[f"`{solver}`", *(found.count([solver, kind]) for kind in kinds)] for solver in solvers],
    )


def _cdcl(keep_clauses: bool) -> dict[str, Any]:
    """The model learns from first runs, which are independent even if the solver then keeps its clauses."""
    family = Family("cdcl-uf200", "cdcl", 16, 16384, 5e4, 3, public="uf200")
    model = trained(family, "index", policy="index")
    model.name, model.baselines = "learned (index)", []
    policies = ["none", "luby:100", "geometric:100,1.5", "glue", model]
    return live(family, policies, family.instances(PART), options={"keep_clauses": keep_clauses})


def cdcl() -> None:
    columns = []
    for keep in (True, False):
        measured = remembered(f"cdcl-{keep}", functools.partial(_cdcl, keep))["policies"]
        columns.append([ratio_and_share(row, measured[0]) for row in measured[1:]])
    names = [row["name"] for row in measured[1:]]
    publish("cdcl", ["policy", "clauses kept", "clauses forgotten"], zip(names, *columns, strict=True))
