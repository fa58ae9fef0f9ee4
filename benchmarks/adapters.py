"""Third-party solvers under Mulligan, live, on unseen instances. These are timed: run nothing else beside them."""

import time
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.families import Family, qwh
from benchmarks.policies import live, relative, row_named, trained
from benchmarks.results import against, publish, remembered
from mulligan.problems.instances import read_instance
from mulligan.problems.squares import ExactCover
from mulligan.solvers.libraries.pywrapcp import first_fail, square_model
from mulligan.support.files import write_text
from mulligan.support.units import amount

PYWRAPCP = Family("pywrapcp-qwh27", "pywrapcp", 0.85, 100, 2048, 5e4, 10, (200, 0, 300), qwh(27, 305))


def _own_luby(path: Path, scale: int, seed: int) -> tuple[float, float]:
    model, began = square_model(read_instance(path)), time.perf_counter()
    solver = model.solver
    solver.ReSeed(seed)
    solver.Solve(first_fail(model, seed), [solver.LubyRestart(scale), solver.BranchesLimit(int(PYWRAPCP.deadline))])
    return solver.Branches(), time.perf_counter() - began


def _measure_own_luby() -> dict[str, Any]:
    """Its scale counts failures, and is tuned on the training instances like the others."""
    training, unseen = (PYWRAPCP.instances(part) for part in ("train", "test"))
    scale = min((4, 16, 64, 256), key=lambda each: sum(_own_luby(path, each, 1)[0] for path in training[:40]))
    efforts, seconds = np.mean(
        [[_own_luby(path, scale, seed) for path in unseen] for seed in range(1, 1 + PYWRAPCP.episodes)], axis=0
    ).T
    return {
        "name": f"its own LubyRestart({scale})",
        "instance_efforts": efforts.tolist(),
        "instance_seconds": seconds.tolist(),
    }


def _measure(family: Family, instances: list[Path], **settings: Any) -> dict[str, Any]:
    model = trained(family)
    model.name = f"Mulligan ({model.policy.name})"
    return live(family, [model, "none"], instances, jobs=1, **settings)


def pywrapcp() -> None:
    result = remembered("pywrapcp", lambda: _measure(PYWRAPCP, PYWRAPCP.instances("test")))
    (ours, none), static = result["policies"], row_named(result, result["best_baseline"])
    rows = [
        [
            row["name"],
            amount(np.mean(row["instance_efforts"])),
            relative(row, none),
            relative(row, static),
            f"{np.mean(row['instance_seconds']):.3f}",
        ]
        for row in (ours, static, remembered("pywrapcp-own-luby", _measure_own_luby), none)
    ]
    rows.append(
        ["target", "", against(0.5, ours["mean_effort"] / none["mean_effort"]), against(0.85, ours["ratio"]), ""]
    )
    publish("pywrapcp", ["policy", "mean branches", "ratio to none", "ratio to tuned static", "mean seconds"], rows)


class _SquaresAsPrograms(Family):
    """Each square as a set-partitioning program, on which Gomes found branch and bound heavy-tailed."""

    def instances(self, part: str) -> list[Path]:
        paths = []
        for square in super().instances(part):
            cover = ExactCover(read_instance(square))
            rows = [
                " + ".join(f"x{each}" for each in own) + " = 1" for own in np.split(cover.members, cover.starts[1:-1])
            ]
            names = [f"x{each}" for each in range(len(cover.candidates))]
            paths.append(square.with_suffix(".lp"))
            write_text(paths[-1], "\n".join(["Minimize", " 0 x0", "Subject To", *rows, "Binary", *names, "End\n"]))
        return paths


_TIMED = {"effort": "seconds"}
IN_SECONDS = (
    _SquaresAsPrograms("scip-qwh26", "scip", 1.05, 6, 8, 30, 1, (40, 0, 150), qwh(26, 285), options=_TIMED),
    _SquaresAsPrograms("scip-qwh23b", "scip", 1.05, 6, 10, 10, 2, (80, 0, 200), qwh(23, 210, True), options=_TIMED),
    Family("cadical-qwh31b", "cadical", 1.05, 6, 10, 10, 1, (60, 0, 200), qwh(31, 352, True)),
)


def in_seconds() -> None:
    rows = []
    for family in IN_SECONDS:
        remembered(f"{family.name}-runs", lambda family=family: str(family.store(jobs=1)))
        result = remembered(family.name, lambda family=family: _measure(family, family.instances("test")))
        (ours, none), best = result["policies"], row_named(result, result["best_baseline"])
        static = min(result["baselines"], key=lambda row: row["mean_effort"])
        cells = [f"{row['mean_effort']:.2f}" for row in (none, static, ours)]
        rows.append(
            [
                family.name,
                f"{family.cap:g} / {family.deadline:g}",
                trained(family).policy.name.partition(":")[0],
                *cells,
                relative(ours, best),
                against(1.05, ours["ratio"]),
            ]
        )
    publish(
        "adapters",
        [
            "work",
            "cap / deadline, s",
            "`auto` chose",
            "left alone, s",
            "tuned static, s",
            "ours, s",
            "ratio to the better",
            "target",
        ],
        rows,
    )
