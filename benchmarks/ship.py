"""Rebuild shipped models from the suite's training runs, and measure them: python -m benchmarks.ship [NAME ...]"""

import sys
from pathlib import Path

import mulligan
from benchmarks.families import FAMILIES
from benchmarks.policies import RANKED, against_static, alone, altered, best_static, ratio_and_share, relative, trained
from benchmarks.results import publish
from mulligan.models.model import Model

SHIPPED = ("csp-qwh32", "csp-qwh25b", "csp-qwh27", "dpll-qwh30b")


def _rebuild(name: str) -> None:
    """A shipped model is a learned one, even where `auto` would keep a simpler policy."""
    content = trained(FAMILIES[name], "index", policy="index").content
    training = {**content["training"], "rebuild": f"python -m benchmarks.ship {name}"}
    Model({**content, "training": training}).save(Path(mulligan.__file__).parent / "models" / f"{name}.json")


def _row(name: str) -> list[str]:
    family = FAMILIES[name]
    own = alone(family, altered(mulligan.load(name), "shipped"))
    static, untrained = best_static(against_static(family)), alone(family, RANKED)
    return [f"`{name}`", ratio_and_share(own, static), relative(own, untrained)]


if __name__ == "__main__":
    for each in sys.argv[1:] or SHIPPED:
        _rebuild(each)
    publish("shipped", ["model", "to the best static", "to no training"], list(map(_row, SHIPPED)))
