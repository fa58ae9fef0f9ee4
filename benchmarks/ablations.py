"""What the features, the signals and the number of training runs each add to the index policy."""

import functools
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

import mulligan
from benchmarks import datasets
from benchmarks.cache import JOBS, PART, RETEST, SEEDS
from benchmarks.families import FAMILIES, Family
from benchmarks.plain_classifier import plain_classifier
from benchmarks.policies import RANKED, live, relative, trained
from benchmarks.results import publish, remembered
from mulligan.controller.guard import Guard
from mulligan.runs import RunSet

_EASY, _HARD, _SATLIB = FAMILIES["csp-qwh27"], FAMILIES["csp-qwh25b"], FAMILIES["dpll-sw100"]
_GROUPS = ("ratio", "summary", "spectral", "plateau")
_PLAIN_SIGNALS = {name: name for name in ("depth", "assigned", "pruned", "open_branches")}
_FEATURE_INSTANCES = 40
_SIZES = (10, 25, 100)
_SPARSE_RUNS, _SPARSE_INSTANCES = 20, 150
_INSTANCES, _DEADLINE = 60, 2e5
_EPISODES = {_EASY.name: 12, _HARD.name: 3, _SATLIB.name: 8}
_NO_TRAINING = "no training"


def _guarded(policy: mulligan.Policy, like: mulligan.Model) -> mulligan.Policy:
    guard = like.content["guard"]
    return Guard(policy, guard["threshold"], guard["luby"]) if guard else policy


def _row(
    family: Family, name: str, make: Callable[[], mulligan.Policy | str], part: str = PART, count: int = _INSTANCES
) -> dict[str, Any]:
    """One policy, live. Every row of a family and part has the same instances and seeds."""

    def measure() -> dict[str, Any]:
        policy, instances = make(), family.instances(part)[:count]
        if isinstance(policy, mulligan.Model):
            policy = _guarded(policy.policy, policy)  # a model would bring its baselines along
        settings = {"episodes": _EPISODES[family.name], "deadline": _DEADLINE, "seed": SEEDS[part]}
        return live(family, [policy], instances, **settings)["policies"][0]

    return remembered(f"ablation-{family.name}-{name}".replace(":", ""), measure)


def _static(family: Family) -> dict[str, Any]:
    """Tuned on all the training runs."""
    return _row(family, "static", lambda: trained(family).baselines[0])


def _ranked(family: Family) -> dict[str, Any]:
    return _row(family, "ranked", lambda: RANKED)


@functools.lru_cache(maxsize=1)
def _training_runs(name: str) -> RunSet:
    return mulligan.read_runs(FAMILIES[name].store(jobs=JOBS))


def _with_groups(family: Family, plain: bool, groups: Sequence[str]) -> mulligan.Model:
    runs = _training_runs(family.name)
    runs = datasets.restricted(runs, sorted(runs.files)[:_FEATURE_INSTANCES])
    runs = datasets.with_signals(runs, _PLAIN_SIGNALS) if plain else runs
    return mulligan.train(runs, policy="index", deadline=family.deadline, features=["progress", *groups])


def features() -> None:
    variants = {
        "all signals: progress": (False, ()),
        "all signals: every group": (False, _GROUPS),
        "plain signals: progress": (True, ()),
        **{f"plain signals: progress and {group}": (True, (group,)) for group in _GROUPS},
    }
    columns = []
    for family in (_EASY, _SATLIB):
        rows = [_row(family, name, functools.partial(_with_groups, family, *each)) for name, each in variants.items()]
        columns.append([relative(row, _static(family)) for row in [*rows, _ranked(family)]])
    header = ["signals: feature groups", _EASY.name, _SATLIB.name]
    publish("features", header, zip([*variants, _NO_TRAINING], *columns, strict=True))


def sparse_runs(runs: RunSet) -> RunSet:
    """As a user might import them: a few runs an instance, plain signals, and one sample per doubling."""
    few = replace(runs, runs=[run for run in runs.runs if run.seed <= _SPARSE_RUNS])
    return datasets.with_signals(few, _PLAIN_SIGNALS, 2.0 ** np.arange(13))


def sparse_traces() -> None:
    @functools.cache
    def model(policy: str) -> mulligan.Model:
        return mulligan.train(sparse_runs(_training_runs(_HARD.name)), policy=policy, deadline=_DEADLINE)

    def baseline() -> mulligan.Policy:
        """With the guard that a trained model gets."""
        checks = (2.0 ** np.arange(4, 12)).tolist()
        policy = plain_classifier(sparse_runs(_training_runs(_HARD.name)), checks, _DEADLINE)
        return _guarded(policy, model("index"))

    row = functools.partial(_row, _HARD, part=RETEST, count=_SPARSE_INSTANCES)
    rows = {
        "`auto`": row("sparse-auto", lambda: model("auto")),
        "the plain classifier": row("sparse-plain", baseline),
        "no training: `highest:assigned`": row("sparse-ranked", lambda: "highest:assigned"),
    }
    static, plain = row("sparse-static", lambda: trained(_HARD).baselines[0]), rows["the plain classifier"]
    cells = [[name, relative(row, static), relative(row, plain)] for name, row in rows.items()]
    publish("imported", ["policy", "to the tuned static schedule", "to the plain classifier"], cells)


def learning_curve() -> None:
    cells = []
    for family in (_EASY, _HARD):
        make = functools.partial(trained, family, policy="index")
        rows = [_row(family, str(size), functools.partial(make, f"index-{size}", size)) for size in _SIZES]
        cells.append([family.name, *(relative(row, _static(family)) for row in [_ranked(family), *rows])])
    publish("learning-curve", ["work", _NO_TRAINING, *(f"{size} instances" for size in _SIZES)], cells)
