"""The default policy against the best tuned static schedule, on unseen instances."""

import copy
import functools
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

import mulligan
from benchmarks import datasets
from benchmarks.cache import JOBS, made_by
from benchmarks.families import FAMILIES, Family
from benchmarks.results import against, publish, remembered, with_interval
from mulligan.analysis.intervals import ratio_of_means
from mulligan.models.model import Model
from mulligan.support.units import amount

HARD = ("csp-qwh25b", "csp-qwh32", "dpll-qwh30b")


def trained(family: Family, variant: str = "auto", instances: int | None = None, **settings: Any) -> Model:
    path = made_by() / family.name / f"{variant}.json"
    if not path.exists():
        runs = mulligan.read_runs(family.store(jobs=JOBS, count=instances))
        runs = datasets.restricted(runs, sorted(runs.files)[:instances])
        mulligan.train(runs, out=path, **{"deadline": family.deadline, **settings})
    return mulligan.load(path)


def altered(model: Model, name: str, **entries: Any) -> Model:
    """By default it keeps only its best baseline, so that fewer are run beside it."""
    return Model({**copy.deepcopy(model.content), "baselines": model.content["baselines"][:1], **entries}, name)


def live(family: Family, policies: Sequence[Any], instances: Sequence[Path], **settings: Any) -> dict[str, Any]:
    settings = {
        "deadline": family.deadline,
        "episodes": family.episodes,
        "jobs": JOBS,
        "options": family.options,
        **settings,
    }
    return mulligan.evaluate(list(instances), list(policies), live=True, solver=family.solver, **settings)


def row_named(result: dict[str, Any], name: str) -> dict[str, Any]:
    return next(row for row in result["policies"] + result["baselines"] if row["name"] == name)


def relative(row: dict[str, Any], baseline: dict[str, Any], key: str = "instance_efforts") -> str:
    return str(ratio_of_means(np.array(row[key]), np.array(baseline[key])))


def _suite_row(name: str, target: float, result: dict[str, Any]) -> list[object]:
    own, best = result["policies"][0], row_named(result, result["best_baseline"])
    return [
        name,
        result["chosen"].partition(":")[0],
        f"`{best['name']}`",
        amount(best["mean_effort"]),
        with_interval(own),
        f"{own['solved_fraction']:.1%} / {best['solved_fraction']:.1%}",
        against(target, own["ratio"]),
    ]


_HEADER = [
    "work",
    "`auto` chose",
    "best static",
    "its mean effort",
    "ratio (95% interval)",
    "solved: ours / static",
    "target",
]


def measure_family(family: Family, part: str = "test") -> dict[str, Any]:
    model = trained(family)
    # Tuning cannot see past the cap, so where it chose a cutoff near the cap, a longer one is tried too.
    longer = [f"fixed:{4 * family.cap:g}"] if family.name in HARD else []
    return {**live(family, [model, *longer], family.instances(part)), "chosen": model.policy.name}


def measure_replay(runs_of: Any, deadline: float, part: str = "test") -> dict[str, Any]:
    model = mulligan.train(runs_of("train"), deadline=deadline)
    model.name = "model"
    return {**mulligan.evaluate(runs_of(part), [model], deadline=deadline), "chosen": model.policy.name}


REPLAYED = {
    "hill-climber": (datasets.hill_climber, 2e7, 1.0),
    "exponential": (functools.partial(datasets.synthetic, tail="exponential"), 1e6, 1.05),
    "noise-traces": (functools.partial(datasets.synthetic, tail="lognormal"), 1e6, 1.05),
}


def suite() -> None:
    rows = [
        _suite_row(name, family.target, remembered(name, functools.partial(measure_family, family)))
        for name, family in FAMILIES.items()
    ]
    for name, (runs_of, deadline, target) in REPLAYED.items():
        result = remembered(name, functools.partial(measure_replay, runs_of, deadline))
        rows.append(_suite_row(f"{name} (replay)", target, result))
    publish("suite", _HEADER, rows)


def measure_few(family: Family, part: str = "test") -> dict[str, Any]:
    model = trained(family, "twenty", 20)
    episodes = 2 if family.name in HARD else min(50, family.episodes // 2)
    return {**live(family, [model], family.instances(part)[:100], episodes=episodes), "chosen": model.policy.name}


def few_instances() -> None:
    names = ("csp-qwh25b", "csp-qwh32", "csp-qwh27", "dpll-sw100", "dpll-unsat", "novelty-flat50", "walksat-uf200")
    results = {name: remembered(f"{name}-twenty", functools.partial(measure_few, FAMILIES[name])) for name in names}
    publish("twenty", _HEADER, [_suite_row(name, 1.05, result) for name, result in results.items()])


def inverted(model: Model) -> Model:
    predictor = copy.deepcopy(model.content["predictor"])
    for leaf in (node for tree in predictor["trees"] for node in tree if len(node) == 1):
        leaf[0] = [-value for value in leaf[0]]
    return altered(model, "inverted", predictor=predictor)


def measure_misuse(source: str, target: str, part: str = "test") -> dict[str, Any]:
    family, model = FAMILIES[target], trained(FAMILIES[source])
    luby = next(each.name for each in trained(family).baselines if each.kind == "luby")
    wrong = altered(inverted(model) if source == target else model, "wrong", baselines=[luby])
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", mulligan.MulliganWarning)
        episodes = 1 if target in HARD else 10
        return live(family, [wrong], family.instances(part)[:100], episodes=episodes, deadline=2e7)


MISUSES = (
    ("csp-qwh27", "csp-qwh27"),
    ("csp-qwh25b", "csp-qwh25b"),
    ("dpll-sw100", "dpll-sw100"),
    ("csp-qwh25b", "csp-qwh27"),
    ("csp-qwh32", "csp-qwh27"),
    ("csp-qwh27", "csp-qwh25b"),
    ("dpll-sw100", "csp-qwh27"),
)


def wrong_models() -> None:
    rows = []
    for source, target in MISUSES:
        own = remembered(f"{source}-on-{target}", functools.partial(measure_misuse, source, target))["policies"][0]
        model = f"{source}, inverted" if source == target else source
        rows.append([model, target, with_interval(own), f"{own['solved_fraction']:.1%}", against(2.5, own["ratio"])])
    publish("wrong", ["model", "used on", "ratio to that family's tuned Luby", "solved", "target"], rows)


def seconds() -> None:
    """Timed, so nothing else may run. The controller's time is included."""
    rows = []
    for name in HARD:
        family = FAMILIES[name]
        best = remembered(name, functools.partial(measure_family, family))["best_baseline"]
        model, count = altered(trained(family), "model", baselines=[best]), 25 if family.solver == "dpll" else 200
        measure = functools.partial(live, family, [model], family.instances("test")[:count], episodes=2, jobs=1, seed=1)
        result = remembered(f"{name}-seconds", measure)
        own, static = result["policies"][0], result["baselines"][0]
        ratios = (relative(own, static, key) for key in ("instance_efforts", "instance_seconds"))
        rows.append([name, count, f"{static['mean_seconds']:.3g}", f"{own['mean_seconds']:.3g}", *ratios])
    publish("seconds", ["work", "instances", "static, s", "ours, s", "ratio in nodes", "ratio in seconds"], rows)
