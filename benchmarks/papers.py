"""The comparisons of Wu and of Ruan et al., at a size that a small machine can run."""

import functools
from pathlib import Path
from typing import Any

import numpy as np

import mulligan
from benchmarks.families import FAMILIES, Family, qwh
from benchmarks.policies import altered, live, trained
from benchmarks.results import publish, remembered
from mulligan.analysis.tuning import cutoff_grid
from mulligan.runs.run_table import RunTable
from mulligan.support.units import amount

ORDINARY = FAMILIES["csp-qwh25b"]
VERY_HARD = Family("csp-qwh27b", "csp", 1.0, 300, 2048, 5e4, 2, (60, 0, 60), qwh(27, 282, True))
# Wu's Tables 5.3 to 5.5: mean time in the order of the policies below, and instances solved where given.
_WU = {
    "ordinary": ((20.93, 20.28, 26.63, 33.16, 22.67, 43.59), np.array([180.5, 181, 165.5, 142.3, 171, 129.4]) / 200),
    "easy": ((19.0, 350.8, 19.4, 19.3, 18.3, 81.2), None),
    "very hard": ((22.90, 22.21, 27.59, 29.16, 26.41, 29.58), np.array([36.7, 38.1, 14.5, 5.8, 18.9, 6.2]) / 60),
}
_WU_POLICIES = ("hybrid", "dynamic", "geometric:1,2", "hybrid-fixed", "best fixed", "luby:1", "default")


def _measure_wu(family: Family, instances: list[Path], deadline: float, episodes: int) -> dict[str, Any]:
    hybrid = trained(family, "hybrid", policy="hybrid", guard=False)
    fixed = next(each.name for each in hybrid.baselines if each.kind == "fixed")

    def variant(name: str, **settings: Any) -> Any:
        # As in the thesis, a run that is predicted short goes on to the deadline.
        return altered(hybrid, name, baselines=[fixed], policy={**hybrid.content["policy"], "limit": None, **settings})

    policies = [
        variant("hybrid"),
        variant("dynamic", first_cutoff=None),
        "geometric:1,2",
        variant("hybrid-fixed", predicts=False),
        fixed,
        "luby:1",
        altered(trained(family), "default", baselines=[fixed]),
    ]
    return live(family, policies, instances, deadline=deadline, episodes=episodes)


def _easiest(count: int) -> list[Path]:
    """The test instances that other seeds find easiest; Wu's easy set is also part of the ordinary family."""
    instances = ORDINARY.instances("test")
    efforts = live(ORDINARY, ["luby:100"], instances, deadline=5000, episodes=5, seed=9)["policies"][0][
        "instance_efforts"
    ]
    return [instances[each] for each in np.argsort(efforts)[:count]]


def wu() -> None:
    results = {
        "ordinary": remembered("wu-ordinary", lambda: _measure_wu(ORDINARY, ORDINARY.instances("test")[:100], 1e5, 2)),
        "easy": remembered("wu-easy", lambda: _measure_wu(ORDINARY, _easiest(26), 1e5, 10)),
        "very hard": remembered("wu-hard", lambda: _measure_wu(VERY_HARD, VERY_HARD.instances("test"), 5e4, 2)),
    }
    rows = []
    for place, name in enumerate(_WU_POLICIES):
        cells = [name]
        for kind, (times, solved) in _WU.items():
            own, fixed = results[kind]["policies"][place], results[kind]["policies"][4]
            cells.append(
                f"{own['mean_effort'] / fixed['mean_effort']:.2f}"
                + (f", {own['solved_fraction']:.0%}" if solved is not None else "")
            )
            cells.append(
                "-"
                if name == "default"
                else f"{times[place] / times[4]:.2f}" + (f", {solved[place]:.0%}" if solved is not None else "")
            )
        rows.append(cells)
    publish("wu", ["policy", *(f"{kind}: {whose}" for kind in _WU for whose in ("ours", "Wu"))], rows)


def _measure_ruan() -> dict[str, Any]:
    family = FAMILIES["dpll-mixed"]
    training = mulligan.read_runs(family.store())
    scored = functools.partial(mulligan.evaluate, deadline=family.deadline, multi_instance=True, episodes=100)

    def best_in_training(policies: list[Any]) -> Any:
        rows = scored(training, policies)["policies"]
        return policies[int(np.argmin([row["mean_effort"] for row in rows]))]

    fixed = best_in_training([f"fixed:{cutoff:g}" for cutoff in cutoff_grid(RunTable.of(training))])

    def planned(name: str, observe: str, horizons: tuple[Any, ...]) -> Any:
        settings = {"policy": "mdp", "predictor": "boosted", "guard": False, "observe": observe}
        models = [trained(family, f"mdp-{observe}-{horizon}", horizon=horizon, **settings) for horizon in horizons]
        return best_in_training([altered(model, name, baselines=[fixed]) for model in models])

    policies = [
        "luby:1",
        fixed,
        planned("MDP, no observations", "nothing", (None,)),
        planned("MDP, distribution predictor", "source", (8, 32, 128)),
        planned("MDP, run-time predictor", "run-time", (8, 32, 128)),
    ]
    return scored(family.store("test"), policies)


def ruan() -> None:
    rows = remembered("ruan", _measure_ruan)["policies"]
    cells = [
        [
            row["name"],
            amount(row["mean_effort"]),
            *(f"{row['mean_effort'] / each['mean_effort']:.2f}" for each in rows[:2]),
        ]
        for row in rows
    ]
    publish("ruan", ["policy", "mean nodes", "ratio to Luby", "ratio to the best fixed cutoff"], cells)
