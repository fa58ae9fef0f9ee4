"""`hybrid` and `mdp` as Mulligan trains them, and the comparisons of Wu and of Ruan et al. with their own recipes."""

import functools
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

import mulligan
from benchmarks.cache import JOBS, PART, SEEDS
from benchmarks.domains import LOGISTICS
from benchmarks.families import FAMILIES, Family, qwh
from benchmarks.policies import altered, live, ratio_and_share, relative, trained
from benchmarks.results import publish, remembered
from mulligan.analysis.schedules.tuning import cutoff_grid
from mulligan.runs import RunSet
from mulligan.runs.run_table import RunTable
from mulligan.support.units import amount

_VARIANTS = [(policy, predictor) for policy in ("hybrid", "mdp") for predictor in ("boosted", "tree")]
_FAMILIES = ("csp-qwh32", "csp-qwh25b", "csp-qwh27")


def _measure_one_horizon(family: Family) -> list[Any]:
    """The tuned schedule's row, then those of the variants. Each model is cached as it is trained."""
    models = [trained(family, f"{policy}-{kind}", policy=policy, predictor=kind) for policy, kind in _VARIANTS]
    schedule = models[0].content["baselines"][0]
    named = [
        altered(model, "-".join(name), baselines=[schedule]) for model, name in zip(models, _VARIANTS, strict=True)
    ]
    return list(live(family, [schedule, *named], family.instances(PART))["policies"])


def one_horizon() -> None:
    rows = []
    for name in _FAMILIES:
        static, *variants = remembered(f"{name}-one-horizon", functools.partial(_measure_one_horizon, FAMILIES[name]))
        rows.append([name, f"`{static['name']}`", *(relative(each, static) for each in variants)])
    variants = [f"`{policy}`, {kind}" for policy, kind in _VARIANTS]
    publish("one-horizon", ["work", "tuned static", *variants], rows)


class _WuTable(NamedTuple):
    """One of Wu's Tables 5.3 to 5.5, in the order of `_WU_POLICIES`."""

    seconds: tuple[float, ...]
    solved: np.ndarray | None

    def cells(self) -> list[str]:
        ratios = [f"{each / self.seconds[_BEST_FIXED]:.2f}" for each in self.seconds]
        if self.solved is None:
            return ratios
        return [f"{ratio}; {share:.0%}" for ratio, share in zip(ratios, self.solved, strict=True)]


ORDINARY = FAMILIES["csp-qwh25b"]
VERY_HARD = Family("csp-qwh27b", "csp", 200, 2048, 5e4, 2, (50, 50, 50), qwh(27, 282, True))
_WU_POLICIES = ("hybrid", "dynamic", "geometric:1,2", "hybrid-fixed", "best fixed", "luby:1")
_BEST_FIXED = _WU_POLICIES.index("best fixed")
_WU = {
    "ordinary": _WuTable(
        (20.93, 20.28, 26.63, 33.16, 22.67, 43.59), np.array([180.5, 181, 165.5, 142.3, 171, 129.4]) / 200
    ),
    "easy": _WuTable((19.0, 350.8, 19.4, 19.3, 18.3, 81.2), None),
    "very hard": _WuTable(
        (22.90, 22.21, 27.59, 29.16, 26.41, 29.58), np.array([36.7, 38.1, 14.5, 5.8, 18.9, 6.2]) / 60
    ),
}


def _measure_wu(family: Family, instances: list[Path], deadline: float, episodes: int) -> list[Any]:
    hybrid = trained(family, "wu-hybrid", policy="hybrid", recipe="paper", guard=False)
    fixed = next(each.name for each in hybrid.baselines if each.kind == "fixed")

    def variant(name: str, **settings: Any) -> Any:
        return altered(hybrid, name, baselines=[fixed], policy={**hybrid.content["policy"], **settings})

    tuned = trained(family, "hybrid-boosted", policy="hybrid", predictor="boosted")
    policies = [
        variant("hybrid"),
        variant("dynamic", first_cutoff=None),
        "geometric:1,2",
        variant("hybrid-fixed", predicts=False),
        fixed,
        "luby:1",
        altered(tuned, "tuned hybrid", baselines=[fixed]),
    ]
    return list(live(family, policies, instances, deadline=deadline, episodes=episodes)["policies"])


def _easiest(count: int) -> list[Path]:
    """The instances that other seeds find easiest; Wu's easy set is also part of the ordinary family."""
    instances = ORDINARY.instances(PART)
    (row,) = live(ORDINARY, ["luby:100"], instances, deadline=5000, episodes=5, seed=100 + SEEDS[PART])["policies"]
    return [instances[each] for each in np.argsort(row["instance_efforts"])[:count]]


def wu() -> None:
    results = {
        "ordinary": remembered("wu-ordinary", lambda: _measure_wu(ORDINARY, ORDINARY.instances(PART)[:100], 1e5, 2)),
        "easy": remembered("wu-easy", lambda: _measure_wu(ORDINARY, _easiest(26), 1e5, 10)),
        "very hard": remembered("wu-hard", lambda: _measure_wu(VERY_HARD, VERY_HARD.instances(PART), 5e4, 2)),
    }
    header, columns = ["policy"], [[*_WU_POLICIES, "`hybrid` with settings chosen by cost"]]
    for kind, published in _WU.items():
        fixed = results[kind][_BEST_FIXED]
        header += [f"{kind}: ours", "Wu's"]
        columns.append([ratio_and_share(own, fixed) for own in results[kind]])
        columns.append([*published.cells(), ""])
    publish("wu", header, zip(*columns, strict=True))


_SQUARES = {
    "balanced": Family("csp-ruan-balanced", "csp", 50, 4096, 2e5, 1, (30, 30, 30), qwh(25, 250, True)),
    "random": Family("csp-ruan-random", "csp", 50, 4096, 2e5, 1, (30, 30, 30), qwh(25, 265)),
}
_RUAN_DEADLINE = 2e5
_RUAN_HORIZONS = (8, 32, 128)
_RUAN_INSTANCES = 60


def _two_kinds_of_square(part: str) -> RunSet:
    recorded = {label: mulligan.read_runs(family.store(part, JOBS)) for label, family in _SQUARES.items()}
    runs = [replace(run, label=label) for label, own in recorded.items() for run in own.runs]
    return RunSet(runs, "nodes")


def _sat_and_unsat(family: Family, part: str) -> RunSet:
    return mulligan.read_runs(family.store(part, JOBS, count=None if part == "train" else _RUAN_INSTANCES))


_RUAN_DOMAINS = {
    "quasigroups": _two_kinds_of_square,
    "colouring": functools.partial(_sat_and_unsat, FAMILIES["dpll-mixed"]),
    "logistics": functools.partial(_sat_and_unsat, LOGISTICS),
}


def _measure_ruan(domain: str) -> list[Any]:
    training = _RUAN_DOMAINS[domain]("train")
    scored = functools.partial(mulligan.evaluate, deadline=_RUAN_DEADLINE, multi_instance=True, seed=SEEDS[PART])

    def best_in_training(policies: list[Any]) -> Any:
        rows = scored(training, policies, episodes=30)["policies"]
        return policies[int(np.argmin([row["mean_effort"] for row in rows]))]

    fixed = best_in_training([f"fixed:{cutoff:g}" for cutoff in cutoff_grid(RunTable.of(training), 16)])

    def planned(name: str, observe: str, horizons: tuple[Any, ...]) -> Any:
        settings: dict[str, Any] = {"policy": "mdp", "recipe": "paper", "guard": False, "deadline": _RUAN_DEADLINE}
        models = [mulligan.train(training, observe=observe, horizon=each, **settings) for each in horizons]
        return best_in_training([altered(model, name, baselines=[fixed]) for model in models])

    policies = [
        "luby:1",
        fixed,
        planned("MDP, no observations", "nothing", (None,)),
        planned("MDP, distribution predictor", "source", _RUAN_HORIZONS),
        planned("MDP, run-time predictor", "run-time", _RUAN_HORIZONS),
    ]
    return list(scored(_RUAN_DOMAINS[domain](PART), policies, episodes=100)["policies"])


def ruan() -> None:
    columns = []
    for domain in _RUAN_DOMAINS:
        luby, fixed, *plans = remembered(f"ruan-{domain}", functools.partial(_measure_ruan, domain))
        # No intervals: all episodes draw on one pool of runs, so resampling their first instances would be too sure.
        ratios = [f"{row['mean_effort'] / fixed['mean_effort']:.2f}" for row in (luby, *plans)]
        columns.append([f"`{fixed['name']}`", amount(fixed["mean_effort"]), *ratios])
    names = ["the best fixed cutoff", "its mean nodes", *(row["name"] for row in (luby, *plans))]
    publish("ruan", ["policy", *_RUAN_DOMAINS], zip(names, *columns, strict=True))
