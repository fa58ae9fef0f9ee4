"""The policy suite: which solver meets which instances, and how they are split.

Policies are developed on `train` and `validation`. Nothing is ever tuned on `test`.
"""

from collections import Counter
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import mulligan
from benchmarks.cache import SEEDS, THIRD_TEST, made_by, public_data

ENOUGH_FINISHES = 12


def public_part(items: list[Any], part: str) -> list[Any]:
    """Of every ten in name order: five to train on, one to validate and four to test."""
    wanted = {"train": (0, 2, 4, 6, 8), "validation": (9,), "test": (1, 3, 5, 7)}[part]
    return [item for position, item in enumerate(sorted(items)) if position % 10 in wanted]


@dataclass(frozen=True)
class Family:
    """`generator` holds the arguments of `mulligan.generate`; `public` names a SATLIB folder instead.

    `test_draw` names the entry of `SEEDS` from which its test instances are generated.
    """

    name: str
    solver: str
    runs: int
    cap: float
    deadline: float
    episodes: int
    counts: tuple[int, int, int] = (100, 100, 200)
    generator: dict[str, Any] = field(default_factory=dict)
    public: str | None = None
    doublings: int = 0
    options: dict[str, Any] = field(default_factory=dict)
    test_draw: str = "test"

    def _seed(self, part: str) -> int:
        return SEEDS[self.test_draw if part == "test" else part]

    def instances(self, part: str) -> list[Path]:
        if self.public == "ais":  # too few to split: Novelty solves only these two, and is tested on new seeds
            return [public_data() / "satlib" / "ais" / f"ais{size}.cnf.xz" for size in (6, 8)]
        if self.public:
            return public_part(list((public_data() / "satlib" / self.public).iterdir()), part)
        folder = made_by("mulligan/problems") / self.name / f"{part}-{self._seed(part)}"
        training, validation, test = self.counts
        count = {"train": training, "validation": validation}.get(part, test)
        paths = sorted(path for path in folder.glob("*") if path.suffix in (".pls", ".cnf"))
        if len(paths) < count:
            paths = mulligan.generate(**self.generator, out=folder, count=count, seed=self._seed(part))
        return paths[:count]

    def store(self, part: str = "train", jobs: int = 2, count: int | None = None) -> Path:
        """Hard instances decide the mean, so their runs are doubled, up to `doublings` times, until some finish."""
        out = made_by("mulligan/problems", "mulligan/solvers/builtin") / self.name / f"{part}-{self._seed(part)}.db"
        instances = self.instances(part)[:count]
        for doubling in range(self.doublings + 1):
            runs = self.runs * 2**doubling
            mulligan.collect(instances, self.solver, options=self.options, out=out, runs=runs, cap=self.cap, jobs=jobs)
            stored = mulligan.read_runs(out, traces=False).runs
            finishes = Counter(run.instance for run in stored if run.solved and run.seed <= runs)
            instances = [path for path in instances if finishes[path.name] < ENOUGH_FINISHES]
            if not instances:
                break
        return out


def qwh(order: int, holes: int, balanced: bool = False) -> dict[str, Any]:
    return {"family": "qwh", "order": order, "holes": holes, "balanced": balanced}


UNSATISFIABLE = {"family": "ksat", "variables": 150, "clauses": 645, "keep": "unsat"}
MIXED = {"family": "smallworld", "vertices": 80, "rewire": 0.5, "colours": 4, "label": True}

FAMILIES = {
    family.name: family
    for family in (
        Family("csp-qwh25b", "csp", 100, 4096, 1e6, 2, generator=qwh(25, 250, True), doublings=3, test_draw=THIRD_TEST),
        Family("csp-qwh32", "csp", 100, 4096, 1e6, 2, generator=qwh(32, 385), doublings=3),
        Family("dpll-qwh30b", "dpll", 20, 4096, 1e5, 1, (40, 30, 50), qwh(30, 330, True), doublings=1),
        Family("csp-qwh27", "csp", 100, 4096, 1e6, 20, generator=qwh(27, 305), test_draw=THIRD_TEST),
        Family("dpll-sw100", "dpll", 100, 2048, 1e5, 20, public="sw100-8-4"),
        Family("dpll-mixed", "dpll", 20, 32768, 2e5, 2, (60, 30, 80), MIXED),
        Family("dpll-unsat", "dpll", 20, 16384, 1e5, 4, (40, 20, 60), UNSATISFIABLE),
        Family("novelty-flat50", "novelty", 200, 16384, 1e6, 100, public="flat50"),
        Family("novelty-ais", "novelty", 4000, 2048, 1e7, 100, public="ais"),
        Family("walksat-uf200", "walksat", 50, 1e6, 1e7, 50, public="uf200"),
    )
}
