"""Third-party solvers under Mulligan, live, on unseen instances, in wall seconds.

`record_pywrapcp` counts branches, so it may share the machine. Every other part is timed: run nothing beside it.
"""

import functools
import time
import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

import mulligan
from benchmarks.cache import JOBS, PART, RETEST, SEEDS, THIRD_TEST, made_by
from benchmarks.results import publish, remembered, with_share
from mulligan.analysis.intervals import ratio_of_means
from mulligan.engine.controller import run_seed
from mulligan.engine.core import MOST_WAITING
from mulligan.problems.instances import read_instance
from mulligan.problems.squares import ExactCover
from mulligan.solvers.episode import run_episode
from mulligan.solvers.libraries.pywrapcp import first_fail, square_model
from mulligan.solvers.registry import make_solver
from mulligan.support.files import write_text
from mulligan.support.units import SECONDS

STEP = 10  # instances in one resumable step
LEARNED, RANKED, STATIC = "trained", "no training", "tuned static"
OWN_LUBY_SCALES = (32, 128, 512)
# Recordings stay valid while this code is unchanged.
_RECORDED_BY = ("mulligan/problems", "mulligan/solvers/libraries", "mulligan/solvers/programs")


class Cost(NamedTuple):
    effort: float
    seconds: float
    solved: bool


Contestant = Callable[[Path, int], Cost]  # from an instance and a seed


@dataclass(frozen=True)
class Work:
    """A solver on quasigroups with holes. `ranked` is fixed on validation instances or by the signal's meaning."""

    name: str
    solver: str
    squares: Mapping[str, Any]
    ranked: str
    training_instances: int
    runs: int
    cap: float
    deadline: float
    unseen_instances: int
    overhead: float = 0
    part: str = PART  # from which the unseen instances come
    options: Mapping[str, Any] = field(default_factory=dict)

    def instances(self, part: str) -> list[Path]:
        count = self.training_instances if part == "train" else self.unseen_instances
        folder = made_by("mulligan/problems") / self.name / f"{part}-{SEEDS[part]}-{count}"
        paths = sorted(folder.glob("*.pls"))
        if len(paths) < count:
            paths = mulligan.generate("qwh", **self.squares, out=folder, count=count, seed=SEEDS[part])
        return [_as_program(path) for path in paths] if self.solver == "scip" else paths

    def model(self) -> mulligan.Model:
        path = made_by() / self.name / "model.json"
        if not path.exists():
            store, jobs = made_by(*_RECORDED_BY) / self.name / "train.db", JOBS
            if make_solver(self.solver, options=self.options).unit == SECONDS:
                jobs = 1
            settings = {"options": self.options, "runs": self.runs, "cap": self.cap, "jobs": jobs}
            mulligan.collect(self.instances("train"), self.solver, out=store, **settings)
            mulligan.train(store, out=path, deadline=self.deadline, overhead=self.overhead, pause=MOST_WAITING)
        model = mulligan.load(path)
        assert isinstance(model, mulligan.Model)
        return model

    def under(self, policy: mulligan.Policy) -> Contestant:
        """The clock covers all but reading the file, which is the same for every policy."""
        solver = make_solver(self.solver, options=self.options)

        def episode(path: Path, seed: int) -> Cost:
            with solver.open(path) as search:
                began = time.perf_counter()
                controller = mulligan.Controller(policy, self.deadline, seed, overhead=0, unit=solver.unit)
                run_episode(search, controller)
                return Cost(controller.effort, time.perf_counter() - began, controller.solved)

        return episode


def _squares(order: int, holes: int, balanced: bool = False) -> dict[str, Any]:
    return {"order": order, "holes": holes, "balanced": balanced}


def _as_program(square: Path) -> Path:
    """A set-partitioning program, on which Gomes found branch and bound heavy-tailed."""
    path = square.with_suffix(".lp")
    if not path.exists():
        cover = ExactCover(read_instance(square))
        rows = [" + ".join(f"x{each}" for each in own) + " = 1" for own in np.split(cover.members, cover.starts[1:-1])]
        names = [f"x{each}" for each in range(len(cover.candidates))]
        write_text(path, "\n".join(["Minimize", " 0 x0", "Subject To", *rows, "Binary", *names, "End\n"]))
    return path


_PYWRAPCP = {"solver": "pywrapcp", "ranked": "turns:highest:near_miss", "overhead": 16}
PYWRAPCP_HARD = Work(
    "pywrapcp-qwh24b", squares=_squares(24, 230, True), training_instances=40, runs=40, cap=2048, deadline=1e5,
    unseen_instances=70, part=RETEST, **_PYWRAPCP,
)  # fmt: skip
PYWRAPCP_EASY = Work(
    "pywrapcp-qwh27", squares=_squares(27, 305), training_instances=50, runs=25, cap=1024, deadline=5e4,
    unseen_instances=200, part=THIRD_TEST, **_PYWRAPCP,
)  # fmt: skip
_SCIP = {"solver": "scip", "ranked": "turns:lowest:log_tree_size", "options": {"effort": SECONDS}, "runs": 6}
SCIP_HARD = Work(
    "scip-qwh26", squares=_squares(26, 285), training_instances=30, cap=8, deadline=30, unseen_instances=30, **_SCIP
)
SCIP_EASY = Work(
    "scip-qwh23b", squares=_squares(23, 210, True), training_instances=40, cap=10, deadline=10, unseen_instances=60,
    part=RETEST, **_SCIP,
)  # fmt: skip
CADICAL = Work(
    "cadical-qwh31b", "cadical", _squares(31, 352, True), "turns:lowest:remaining", training_instances=30, runs=6,
    cap=10, deadline=10, unseen_instances=50,
)  # fmt: skip


def _own_luby(scale: int, deadline: float, path: Path, seed: int) -> Cost:
    """OR-Tools alone, with its own restarts, whose scale counts failures."""
    model = square_model(read_instance(path))
    solver, began = model.solver, time.perf_counter()
    solver.ReSeed(seed)
    solved = solver.Solve(first_fail(model, seed), [solver.LubyRestart(scale), solver.BranchesLimit(int(deadline))])
    return Cost(solver.Branches(), time.perf_counter() - began, solved)


def _own_luby_scale(work: Work) -> int:
    def branches(scale: int) -> float:
        return sum(_own_luby(scale, work.deadline, path, 1).effort for path in work.instances("train")[:20])

    return int(remembered(f"{work.name}-own-luby", lambda: min(OWN_LUBY_SCALES, key=branches)))


def _measure(work: Work, contestants: Mapping[str, Contestant]) -> dict[str, np.ndarray]:
    """For each, an array (instances, fields of `Cost`). They share seeds and take turns."""
    instances = work.instances(work.part)

    def step(first: int) -> list[list[Cost]]:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", mulligan.MulliganWarning)
            return [
                [episode(path, run_seed(SEEDS[work.part], number)) for episode in contestants.values()]
                for number, path in enumerate(instances[first : first + STEP], first)
            ]

    firsts = range(0, len(instances), STEP)
    costs = np.concatenate([remembered(f"{work.name}-{first}", functools.partial(step, first)) for first in firsts])
    return dict(zip(contestants, costs.transpose(1, 0, 2), strict=True))


def _costs(work: Work, others: Mapping[str, Contestant]) -> dict[str, Cost]:
    """Of the trained policy, the untrained one, the tuned schedule and the others, in that order."""
    model = work.model()
    static = next(each for each in model.baselines if each.name != "none")
    contestants = {
        f"{LEARNED}: `{model.policy.name}`": work.under(model),
        f"{RANKED}: `{work.ranked}`": work.under(mulligan.load(work.ranked)),
        f"{STATIC}: `{static.name}`": work.under(static),
        **others,
    }
    return {name: Cost(*own.T) for name, own in _measure(work, contestants).items()}


def record_pywrapcp() -> None:
    """Record, train, and tune OR-Tools' own restarts."""
    for work in (PYWRAPCP_HARD, PYWRAPCP_EASY):
        work.model()
        _own_luby_scale(work)


def _cell(text: object, cost: Cost) -> str:
    return with_share(text, float(np.mean(cost.solved)))


def _row(work: Work, rival: Contestant) -> list[str]:
    costs = _costs(work, {"rival": rival})
    chosen, _, schedule, _ = (name.partition(": ")[2] for name in costs)
    trained, ranked, static, other = costs.values()
    ratios = [_cell(ratio_of_means(each.seconds, static.seconds), each) for each in (other, ranked, trained)]
    return [work.name, schedule, _cell(f"{np.mean(static.seconds):.3g}", static), *ratios, chosen]


def _header(rival: str) -> list[str]:
    return ["work", STATIC, "its mean seconds", rival, RANKED, LEARNED, "`auto` chose"]


def pywrapcp() -> None:
    works = (PYWRAPCP_HARD, PYWRAPCP_EASY)
    rows = [_row(work, functools.partial(_own_luby, _own_luby_scale(work), work.deadline)) for work in works]
    publish("pywrapcp", _header("its own restarts"), rows)


def scip_and_cadical() -> None:
    rows = [_row(work, work.under(mulligan.load("none"))) for work in (SCIP_HARD, SCIP_EASY, CADICAL)]
    publish("scip-and-cadical", _header("left alone"), rows)
