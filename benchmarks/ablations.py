"""What the features, the signals and the number of training instances each add to the index policy."""

import functools
from typing import Any

import numpy as np

import mulligan
from benchmarks import datasets
from benchmarks.families import FAMILIES, Family
from benchmarks.policies import altered, live, trained
from benchmarks.results import DOCS, publish, remembered, with_interval
from mulligan.reports.axes import prepared

_FAMILIES = (FAMILIES["csp-qwh27"], FAMILIES["csp-qwh25b"])
_FEATURE_FAMILIES = (FAMILIES["csp-qwh27"], FAMILIES["dpll-sw100"])
_GROUPS = ("ratio", "summary", "spectral", "plateau")
_PLAIN_SIGNALS = ("depth", "assigned", "pruned", "open_branches")
_SIZES = (10, 20, 50, 100, 200)


def _compared(family: Family, models: dict[str, Any]) -> dict[str, Any]:
    """Against the static schedule that was tuned on all the training instances."""
    static = trained(family).content["baselines"][:1]
    policies = [altered(model, name, baselines=static) for name, model in models.items()]
    return live(family, policies, family.instances("test")[:100], episodes=family.episodes // 3, deadline=2e5)


def _measure_features(family: Family) -> dict[str, Any]:
    index = functools.partial(mulligan.train, policy="index", deadline=family.deadline)
    runs = mulligan.read_runs(family.store())
    plain = datasets.with_signals(runs, {name: name for name in _PLAIN_SIGNALS})
    models = {"all signals: progress": index(runs, features=["progress"])}
    models["all signals: every group"] = index(runs, features=["progress", *_GROUPS])
    models["plain signals: progress"] = index(plain, features=["progress"])
    models |= {f"plain signals: progress and {group}": index(plain, features=["progress", group]) for group in _GROUPS}
    return _compared(family, models)


def _measure_sizes(family: Family) -> dict[str, Any]:
    return _compared(family, {str(size): trained(family, f"index-{size}", size, policy="index") for size in _SIZES})


def _measure_imported() -> dict[str, Any]:
    family, results = _FAMILIES[0], {}
    stores = [mulligan.read_runs(family.store(part)) for part in ("train", "test")]
    renamed = {name: f"s{place}" for place, name in enumerate(stores[0].runs[0].trace.signals)}
    samplings = {"as recorded": None, "renamed, sampled at 1, 2, 4, ...": 1, "renamed, sampled at 3, 6, 12, ...": 3}
    for name, first in samplings.items():
        train, test = (
            datasets.with_signals(runs, renamed, first * 2.0 ** np.arange(13)) if first else runs for runs in stores
        )
        results[name] = mulligan.evaluate(
            test, mulligan.train(train, deadline=family.deadline), deadline=family.deadline
        )
    return results


def features() -> None:
    results = [
        remembered(f"{each.name}-features", functools.partial(_measure_features, each))["policies"]
        for each in _FEATURE_FAMILIES
    ]
    rows = [[own[0]["name"], *map(with_interval, own)] for own in zip(*results, strict=True)]
    publish("features", ["signals: feature groups", *(each.name for each in _FEATURE_FAMILIES)], rows)
    imported = remembered("imported", _measure_imported)
    publish(
        "imported", ["traces", "ratio"], [[name, with_interval(each["policies"][0])] for name, each in imported.items()]
    )


def learning_curve() -> None:
    axes = prepared(None, "training instances", "ratio to the tuned schedule", log="x")
    for family in _FAMILIES:
        rows = remembered(f"{family.name}-sizes", functools.partial(_measure_sizes, family))["policies"]
        (line,) = axes.plot(_SIZES, [row["ratio"] for row in rows], "o-", label=family.name)
        axes.fill_between(_SIZES, *np.transpose([row["interval"] for row in rows]), color=line.get_color(), alpha=0.2)
    axes.axhline(1, color="grey", linestyle=":")
    axes.set_xticks(_SIZES, map(str, _SIZES))
    axes.minorticks_off()
    axes.set_ylim(0)
    axes.legend(frameon=False)
    axes.figure.savefig(DOCS / "learning-curve.png", dpi=130)
