"""Trained and untrained policies against the best tuned static schedule, on unseen instances."""

import copy
import functools
import random
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

import mulligan
from benchmarks import datasets
from benchmarks.cache import JOBS, PART, SEEDS, made_by
from benchmarks.families import FAMILIES, Family
from benchmarks.results import publish, remembered, with_interval, with_share
from mulligan.analysis.intervals import ratio_of_means
from mulligan.controller.policy import Conditions, Observer, Predictor
from mulligan.controller.wrapping import EpisodeWrapper, PolicyWrapper
from mulligan.models.model import Model
from mulligan.support.units import amount

CHIEF = ("csp-qwh32", "csp-qwh25b", "csp-qwh27", "dpll-sw100")
HARD = ("csp-qwh25b", "csp-qwh32", "dpll-qwh30b")
RANKED, REVERSED = "turns:highest:near_miss", "turns:lowest:near_miss"


def trained(family: Family, variant: str = "auto", instances: int | None = None, **settings: Any) -> Model:
    path = made_by() / family.name / f"{variant}.json"
    if not path.exists():
        runs = mulligan.read_runs(family.store(jobs=JOBS, count=instances))
        runs = datasets.restricted(runs, sorted(runs.files)[:instances])
        mulligan.train(runs, out=path, **{"deadline": family.deadline, **settings})
    return mulligan.load(path)


def altered(model: Model, name: str, **entries: Any) -> Model:
    """By default it keeps only its best static baseline, so that fewer policies are run beside it."""
    content = copy.deepcopy(model.content)
    content["training"]["ranked"] = None
    return Model({**content, "baselines": content["baselines"][:1], **entries}, name)


def live(family: Family, policies: Sequence[Any], instances: Sequence[Path], **settings: Any) -> dict[str, Any]:
    """Whatever the policies, an instance's episodes have the same seeds."""
    usual = {"deadline": family.deadline, "episodes": family.episodes, "options": family.options}
    settings = {**usual, "jobs": JOBS, "seed": SEEDS[PART], **settings}
    return mulligan.evaluate(list(instances), list(policies), live=True, solver=family.solver, **settings)


def row_named(result: dict[str, Any], name: str) -> dict[str, Any]:
    return next(row for row in result["policies"] + result["baselines"] if row["name"] == name)


def relative(row: dict[str, Any], baseline: dict[str, Any], key: str = "instance_efforts") -> str:
    return str(ratio_of_means(np.array(row[key]), np.array(baseline[key])))


def ratio_and_share(row: dict[str, Any], baseline: dict[str, Any]) -> str:
    return with_share(relative(row, baseline), row["solved_fraction"])


def ranked_for(family: Family) -> str | None:
    """Backtracking is ranked on `near_miss`, and any other solver on the signal that its training runs favour."""
    return RANKED if family.solver in ("csp", "dpll") else trained(family).training["ranked"]


def alone(family: Family, policy: Any) -> dict[str, Any]:
    """One policy's row, live."""
    policy = mulligan.load(policy)
    return remembered(
        f"{family.name}-{policy.name}", lambda: live(family, [policy], family.instances(PART))["policies"][0]
    )


def against_static(family: Family) -> dict[str, Any]:
    def measure() -> dict[str, Any]:
        model = trained(family)
        model = altered(model, "model", baselines=model.content["baselines"])
        # Tuning cannot see past the cap, so on the hard families a longer cutoff is tried too.
        longer = [f"fixed:{4 * family.cap:g}"] if family.name in HARD else []
        return {**live(family, [model, *longer], family.instances(PART)), "chosen": model.policy.name}

    return remembered(family.name, measure)


def best_static(result: dict[str, Any]) -> dict[str, Any]:
    return row_named(result, result["best_baseline"])


_HEADER = ["work", "best static", "`auto` chose", "trained"]
_UNTRAINED_HEADER = ["no training", "trained, to no training"]


def _trained_cells(name: str, result: dict[str, Any]) -> list[object]:
    own, static = result["policies"][0], best_static(result)
    schedule = f"`{static['name']}`: {amount(static['mean_effort'])}"
    return [name, schedule, result["chosen"].partition(":")[0], with_share(with_interval(own), own["solved_fraction"])]


def _family_row(family: Family) -> list[object]:
    result = against_static(family)
    untrained = ["no signal", ""]
    if policy := ranked_for(family):
        ranked = alone(family, policy)
        untrained = [ratio_and_share(ranked, best_static(result)), relative(result["policies"][0], ranked)]
    return [*_trained_cells(family.name, result), *untrained]


def _replayed(runs_of: Callable[[str], Any], deadline: float) -> dict[str, Any]:
    model = mulligan.train(runs_of("train"), deadline=deadline)
    model.name = "model"
    result = mulligan.evaluate(runs_of(PART), [model], deadline=deadline, seed=SEEDS[PART])
    return {**result, "chosen": model.policy.name, "ranked": model.training["ranked"]}


REPLAYED = {
    "exponential": (functools.partial(datasets.synthetic, tail="exponential"), 1e6),
    "noise-traces": (functools.partial(datasets.synthetic, tail="lognormal"), 1e6),
}


def _replayed_rows() -> Iterator[list[object]]:
    for name, (runs_of, deadline) in REPLAYED.items():
        result, untrained = remembered(name, functools.partial(_replayed, runs_of, deadline)), ["no signal", ""]
        if result["ranked"]:
            ranked = row_named(result, result["ranked"])
            untrained = [with_interval(ranked), relative(result["policies"][0], ranked)]
        yield [*_trained_cells(f"{name} (replay)", result), *untrained]


def _publish_families(table: str, names: Sequence[str], more: Iterable[list[object]] = ()) -> None:
    publish(table, [*_HEADER, *_UNTRAINED_HEADER], [*(_family_row(FAMILIES[name]) for name in names), *more])


def suite() -> None:
    _publish_families("suite", CHIEF)


def harder_formulas() -> None:
    _publish_families("harder-formulas", ("dpll-qwh30b", "dpll-mixed"))


def controls() -> None:
    """Where little or nothing is to be gained."""
    _publish_families("controls", ("novelty-flat50", "novelty-ais", "walksat-uf200", "dpll-unsat"), _replayed_rows())


class _RankedOnNoise(PolicyWrapper):
    """The untrained policy, shown a fresh random number in place of each value of its signal."""

    def __init__(self) -> None:
        super().__init__(mulligan.load(RANKED))
        self.name = "noise"

    def start_under(self, conditions: Conditions) -> mulligan.Episode:
        return _Deceived(self.inner.start_under(conditions))


class _Noise(NamedTuple):
    effort: float
    dice: random.Random

    def latest(self, signal: str) -> float:
        return self.dice.random()

    def predict(self, predictor: Predictor, horizon: float) -> float:
        return self.dice.random()


class _Deceived(EpisodeWrapper):
    def __init__(self, episode: mulligan.Episode) -> None:
        super().__init__(episode)
        self._dice = random.Random(0)

    def review(self, check: float, observer: Observer) -> mulligan.Plan:
        return super().review(check, _Noise(observer.effort, self._dice))

    def review_event(self, signal: str, observer: Observer) -> mulligan.Plan | None:
        return super().review_event(signal, _Noise(observer.effort, self._dice))

    def note_result(self, observer: Observer) -> None:
        super().note_result(_Noise(observer.effort, self._dice))


def untrained() -> None:
    """The schedules that need no tuning, and turns on a signal that is useless or worse."""
    rows = []
    for name in CHIEF:
        family = FAMILIES[name]
        static = best_static(against_static(family))
        policies = ("luby:1", "geometric:1,2", _RankedOnNoise(), REVERSED)
        rows.append([name, *(ratio_and_share(alone(family, each), static) for each in policies)])
    publish("untrained", ["work", "`luby:1`", "`geometric:1,2`", "turns, on noise", "turns, signal reversed"], rows)


def _with_twenty(family: Family) -> dict[str, Any]:
    model = trained(family, "twenty", 20)
    model = altered(model, "model", baselines=model.content["baselines"])
    return {**live(family, [model], family.instances(PART)), "chosen": model.policy.name}


def few_instances() -> None:
    rows = []
    for name in ("csp-qwh25b", "csp-qwh32", "csp-qwh27", "dpll-sw100", "dpll-unsat", "novelty-flat50", "walksat-uf200"):
        family = FAMILIES[name]
        result = remembered(f"{name}-twenty", functools.partial(_with_twenty, family))
        rows.append([*_trained_cells(name, result), "no signal"])
        if policy := ranked_for(family):
            rows[-1][-1] = relative(result["policies"][0], alone(family, policy))
    publish("twenty", [*_HEADER, _UNTRAINED_HEADER[1]], rows)


def inverted(model: Model) -> Model:
    predictor = copy.deepcopy(model.content["predictor"])
    for leaf in (node for tree in predictor["trees"] for node in tree if len(node) == 1):
        leaf[0] = [-value for value in leaf[0]]
    for _, _, _, slopes, _ in predictor["outlooks"]:
        slopes[:] = [-slope for slope in slopes]
    return altered(model, "inverted", predictor=predictor)


def _misused(source: str, target: str) -> dict[str, Any]:
    family, model = FAMILIES[target], trained(FAMILIES[source], "index", policy="index")
    luby = next(each.name for each in trained(family).baselines if each.kind == "luby")
    wrong = altered(inverted(model) if source == target else model, "wrong", baselines=[luby])
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", mulligan.MulliganWarning)
        episodes = 1 if target in HARD else 10
        return live(family, [wrong], family.instances(PART)[:100], episodes=episodes, deadline=2e7)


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
        own = remembered(f"{source}-on-{target}", functools.partial(_misused, source, target))["policies"][0]
        model = f"{source}, inverted" if source == target else source
        rows.append([model, target, with_share(with_interval(own), own["solved_fraction"])])
    publish("wrong", ["model", "used on", "ratio to that family's tuned Luby"], rows)


def _publish_seconds(table: str, counts: dict[str, int]) -> None:
    """Timed, so nothing else may run. The controller's time is included."""
    rows = []
    for name, count in counts.items():
        family = FAMILIES[name]
        static = against_static(family)["best_baseline"]
        policies = [altered(trained(family), "model", baselines=[static]), RANKED]
        settings = {"episodes": 1 if name in HARD else 10, "jobs": 1, "seed": SEEDS[PART] + 100}
        measure = functools.partial(live, family, policies, family.instances(PART)[:count], **settings)
        result = remembered(f"{name}-seconds", measure)
        baseline = row_named(result, static)
        ratios = [relative(own, baseline, "instance_seconds") for own in reversed(result["policies"])]
        rows.append([name, count, f"{baseline['mean_seconds']:.2g}", *ratios])
    publish(table, ["work", "instances", "best static, s", "no training, to that", "trained, to that"], rows)


def seconds() -> None:
    _publish_seconds("seconds", {"csp-qwh32": 200, "csp-qwh25b": 200, "csp-qwh27": 200})
