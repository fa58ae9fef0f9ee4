"""Gecode under an exported policy, and what the C controller costs.

`gecode_models` records, tunes and trains, at any load. `gecode` and `c_controller` are timed: run nothing beside them.
"""

import functools
import subprocess
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np

import mulligan
from benchmarks.cache import PART, ROOT, SEEDS, made_by
from benchmarks.results import publish, remembered
from mulligan.analysis.intervals import ratio_of_means
from mulligan.models.model import Model
from mulligan.problems.instances import read_instance
from mulligan.problems.squares import HOLE, completes
from mulligan.support.units import amount

EXAMPLE = ROOT / "examples" / "gecode"
LIBRARIES = ["-lgecodeint", "-lgecodesearch", "-lgecodekernel", "-lgecodesupport"]
RANKED = "highest:near_miss"
CAP = 1024
DEADLINE = 200_000
OVERHEAD = 64  # nodes that a restart is worth, since a run's first nodes are its slowest
AT_ONCE = 20  # instances, after which the next policy has its turn, so that drift in speed touches all alike


@dataclass(frozen=True)
class Squares:
    order: int
    holes: int
    training: int
    runs: int
    tuning: int  # training instances on which Gecode's own restarts are tried
    unseen: int

    @property
    def name(self) -> str:
        return f"gecode-qwh{self.order}"

    def instances(self, part: str, count: int) -> list[Path]:
        folder = made_by("mulligan/problems") / self.name / f"{part}-{SEEDS[part]}"
        if len(list(folder.glob("*.pls"))) < count:
            mulligan.generate("qwh", out=folder, count=count, seed=SEEDS[part], order=self.order, holes=self.holes)
        return sorted(folder.glob("*.pls"))[:count]


HARD = Squares(33, 420, training=80, runs=50, tuning=16, unseen=120)
EASY = Squares(30, 370, training=100, runs=40, tuning=80, unseen=300)


def compiled(source: Path, name: str, policy: object = "none") -> Path:
    folder = made_by() / "gecode" / name
    if not (folder / "program").exists():
        folder.mkdir(parents=True, exist_ok=True)
        mulligan.export(policy, folder / "policy.h")
        command = ["g++", "-O2", f"-I{folder}", f"-I{EXAMPLE}", source, "-o", folder / "program", *LIBRARIES]
        subprocess.run(command, check=True)
    return folder / "program"


def _output(*command: object) -> str:
    return subprocess.run(list(map(str, command)), check=True, stdout=subprocess.PIPE, text=True).stdout


class Episode(NamedTuple):
    solved: bool
    nodes: float
    seconds: float


def episodes(command: list[object], seed: int, paths: list[Path]) -> list[Episode]:
    """One on each file, with its solution checked."""
    found = []
    for path, line in zip(paths, _output(*command, seed, DEADLINE, *paths).splitlines(), strict=True):
        status, nodes, _, seconds, *filling = (word.rpartition("=")[2] for word in line.split())
        if status != "unknown":
            square = read_instance(path)
            solution = square.copy()
            solution[square == HOLE] = filling
            assert completes(solution, square), path
        found.append(Episode(status == "sat", float(nodes), float(seconds)))
    return found


def recorded(squares: Squares) -> Path:
    path = made_by("mulligan/problems", "mulligan/models/c", "examples/gecode") / squares.name / "runs.jsonl"
    if not path.exists():
        partial = path.with_suffix(".partial")
        partial.parent.mkdir(parents=True, exist_ok=True)
        partial.unlink(missing_ok=True)
        program = compiled(EXAMPLE / "main.cpp", "none")
        _output(program, "record", squares.runs, CAP, partial, *squares.instances("train", squares.training))
        partial.rename(path)
    return path


def trained(squares: Squares) -> Model:
    path = made_by() / squares.name / "index.json"
    if not path.exists():
        mulligan.train(recorded(squares), out=path, policy="index", deadline=DEADLINE, overhead=OVERHEAD)
    return mulligan.load(path)


def _own_restarts(*settings: object) -> list[object]:
    return [compiled(ROOT / "benchmarks" / "gecode_restarts.cpp", "own"), *settings]


def tuned_own_restarts(squares: Squares) -> list[object]:
    """The best of Gecode's settings, live on training instances.

    It tries the schedules that were tuned on all the training runs, and one with cutoffs past their cap, each with
    no-goods and without. Gecode counts failures, and about every second node is one. It copies at every node, as the
    example does, since recomputing is no quicker here.
    """
    tuned = {each.kind: each for each in reversed(trained(squares).baselines) if each.kind != "none"}
    sequences = [[kind, round(each.scale / 2), (*each.shape, 1)[0]] for kind, each in tuned.items()]
    candidates = [[*sequence, nogoods, 1] for sequence in [*sequences, ["luby", CAP, 1]] for nogoods in (0, 128)]
    paths = squares.instances("train", squares.tuning)
    return min(candidates, key=lambda each: sum(one.nodes for one in episodes(_own_restarts(*each), 1, paths)))


def contenders(squares: Squares) -> dict[str, list[object]]:
    model = trained(squares)
    own = remembered(f"{squares.name}-own-settings", functools.partial(tuned_own_restarts, squares))
    static = model.baselines[0]
    own_name = f"Gecode's own restarts: {own[0]}, {own[1]} failures{', no-goods' if own[3] else ''}"
    return {
        f"tuned static: `{static.name}`": [compiled(EXAMPLE / "main.cpp", f"{squares.name}-static", static), "solve"],
        own_name: _own_restarts(*own),
        f"no training: `{RANKED}`": [compiled(EXAMPLE / "main.cpp", "ranked", RANKED), "solve"],
        "trained: `index`": [compiled(EXAMPLE / "main.cpp", f"{squares.name}-index", model), "solve"],
    }


def gecode_models() -> None:
    for squares in (HARD, EASY):
        contenders(squares)
        squares.instances(PART, squares.unseen)
    _cost_meter()


def _rows(squares: Squares) -> list[list[object]]:
    commands, paths = contenders(squares), squares.instances(PART, squares.unseen)

    def one_turn(start: int) -> list[list[Episode]]:
        return [episodes(each, SEEDS[PART] + start, paths[start : start + AT_ONCE]) for each in commands.values()]

    turns = [
        remembered(f"{squares.name}-{start}", functools.partial(one_turn, start))
        for start in range(0, len(paths), AT_ONCE)
    ]
    solved, nodes, seconds = np.concatenate(turns, axis=1).transpose(2, 0, 1)
    static, own, ranked, _ = seconds
    better = min(static, own, key=np.mean)
    return [
        [
            f"order {squares.order}, {squares.holes} holes",
            name,
            f"{solved[row].mean():.1%}",
            amount(nodes[row].mean()),
            f"{seconds[row].mean():.3f}",
            "1" if np.array_equal(seconds[row], better) else ratio_of_means(seconds[row], better),
            ratio_of_means(seconds[row], ranked) if name.startswith("trained") else "",
        ]
        for row, name in enumerate(commands)
    ]


def gecode() -> None:
    header = ["squares", "policy", "solved", "mean nodes", "mean seconds"]
    ratios = ["seconds over the better baseline's", "over no training's"]
    publish("gecode", [*header, *ratios], [*_rows(HARD), *_rows(EASY)])


def _cost_meter() -> Path:
    return compiled(ROOT / "benchmarks" / "gecode_cost.cpp", "cost", trained(HARD))


def c_controller() -> None:
    paths = HARD.instances(PART, 20)
    printed = remembered("c-controller", lambda: _output(_cost_meter(), DEADLINE, *paths))
    (report, node), *each_episode = [list(map(float, line.split())) for line in printed.splitlines()]
    controller, whole = np.array(each_episode).T
    rows = [
        ["a report of 12 signals between checkpoints, ns", f"{report:.1f}"],
        ["telling the depth profile of a node, ns", f"{node:.1f}"],
        ["the controller's share of a Gecode episode, %", ratio_of_means(100 * controller, whole)],
    ]
    publish("c-controller", ["cost", "with the trained model for order 33"], rows)
