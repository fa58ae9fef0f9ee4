"""`generate`: families of random instances, labelled by a complete solver on request."""

import inspect
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from mulligan.controller.controller import Controller
from mulligan.controller.policies.static import Schedule
from mulligan.problems import quasigroups, random_formulas
from mulligan.problems.dimacs import dimacs_text
from mulligan.problems.formula import Formula
from mulligan.problems.squares import ExactCover, pls_text
from mulligan.solvers.episode import run_episode
from mulligan.solvers.instances import LABELS_FILE
from mulligan.solvers.registry import make_solver
from mulligan.support.errors import MulliganError
from mulligan.support.files import PathLike, write_text

FAMILIES: dict[str, Callable[..., Any]] = {
    "qwh": quasigroups.quasigroup_with_holes,
    "qcp": quasigroups.quasigroup_completion,
    "ksat": random_formulas.uniform_ksat,
    "flat": random_formulas.flat_colouring,
    "smallworld": random_formulas.small_world_colouring,
}
_LABEL_CONFLICTS = 5_000_000
_MAX_REJECTED_IN_A_ROW = 1000


def generate(
    family: str,
    *,
    out: PathLike,
    count: int = 1,
    seed: int = 0,
    cnf: bool = False,
    label: bool = False,
    keep: str | None = None,
    **parameters: Any,
) -> list[Path]:
    """Write `count` instances into the folder `out` and return their paths.

    An instance depends only on the seed and its number, so a larger count extends a smaller one.
    `cnf` writes squares in their SAT encoding. `label` solves each instance and lists the answers in
    labels.csv; `keep` ("sat" or "unsat") also skips those with the other answer.
    """
    _check_request(family, parameters, count, seed, keep)
    stem = "-".join(
        [
            family,
            *(key if value is True else f"{key[0]}{value}" for key, value in sorted(parameters.items()) if value),
        ]
    )
    paths, labels, number, rejected = list[Path](), {}, 0, 0
    while len(paths) < count:
        instance = FAMILIES[family](np.random.default_rng([seed, number]), **parameters)
        name, number = f"{stem}-s{seed}-{number:04d}", number + 1
        if cnf or isinstance(instance, Formula):
            name, text = f"{name}.cnf", dimacs_text(_as_formula(instance))
        else:
            name, text = f"{name}.pls", pls_text(instance)
        answer = _answer(_as_formula(instance), name) if label or keep else None
        rejected = rejected + 1 if keep and answer != keep else 0
        if rejected >= _MAX_REJECTED_IN_A_ROW:
            raise MulliganError(f"none of {rejected} instances in a row was {keep}; change the parameters")
        if not rejected:
            paths.append(_write_new(Path(out, name), text))
            labels[name] = answer
    if label or keep:
        _add_labels(Path(out, LABELS_FILE), labels)
    return paths


def _check_request(family: str, parameters: dict[str, Any], count: int, seed: int, keep: str | None) -> None:
    if family not in FAMILIES:
        raise MulliganError(f"unknown family {family!r}; choose one of {', '.join(FAMILIES)}")
    _, *accepted = inspect.signature(FAMILIES[family]).parameters.values()
    names = [each.name for each in accepted]
    if unknown := [key for key in parameters if key not in names]:
        raise MulliganError(f"{family} does not take --{unknown[0]}; it takes --{', --'.join(names)}")
    if absent := [each.name for each in accepted if each.default is each.empty and each.name not in parameters]:
        raise MulliganError(f"{family} needs --{' and --'.join(absent)}")
    if count < 1 or seed < 0:
        raise MulliganError(f"the count must be 1 or more and the seed 0 or more, not {count} and {seed}")
    if keep not in (None, "sat", "unsat"):
        raise MulliganError(f"--keep takes sat or unsat, not {keep!r}")


def _as_formula(instance: Formula | np.ndarray) -> Formula:
    return instance if isinstance(instance, Formula) else ExactCover(instance).formula()


def _answer(formula: Formula, name: str) -> str:
    search = make_solver("cdcl", options={"keep_clauses": True}).open(formula)
    status = run_episode(search, Controller(Schedule("luby", 100), _LABEL_CONFLICTS)).status
    if status == "unknown":
        raise MulliganError(f"{name} is undecided after {_LABEL_CONFLICTS:,} conflicts; label smaller instances")
    return status


def _write_new(path: Path, text: str) -> Path:
    if not path.exists():
        write_text(path, text)
    elif path.read_bytes() != text.encode():
        raise MulliganError(f"{path} exists with other content; choose another folder or seed")
    return path


def _add_labels(path: Path, labels: dict[str, Any]) -> None:
    lines = path.read_text(encoding="utf-8").splitlines() if path.exists() else ["instance,label"]
    lines += [f"{name},{label}" for name, label in labels.items()]
    write_text(path, "".join(f"{line}\n" for line in dict.fromkeys(lines)))
