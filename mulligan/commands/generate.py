"""`generate`: families of random instances, labelled by a complete solver on request."""

import inspect
import itertools
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from mulligan.controller.policies.static import Schedule
from mulligan.engine.controller import Controller
from mulligan.problems import logistics, quasigroups, random_formulas, round_robin
from mulligan.problems.compact import ENCODINGS, CompactEncoding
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
    "round-robin": round_robin.round_robin,
    "logistics": logistics.logistics,
}
_SQUARES = ("qwh", "qcp")
_COLOURINGS = ("flat", "smallworld")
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
    encoding: str | None = None,
    **parameters: Any,
) -> list[Path]:
    """Write random instances, and return their paths.

    An instance depends only on the seed and its number, so a larger count extends a smaller one.

    Args:
        family: `qwh`, `qcp`, `ksat`, `flat`, `smallworld`, `round-robin` or `logistics`.
        out: The folder to write to.
        count: How many instances.
        seed: Decides which.
        cnf: Write squares in their SAT encoding.
        label: Solve each instance, and list the answers in `labels.csv`.
        keep: `sat` or `unsat`. Label them, and skip those with the other answer.
        encoding: `sparse` or `compact`, for squares and colourings. Giving one implies `cnf`.
        **parameters: The family's own, named like its flags, such as `order=27, holes=305`.
    """
    family = _family_named(family)
    _check_parameters(family, parameters)
    _check_request(family, count, seed, keep, encoding)
    stem = _stem(family, parameters, encoding)
    if family in _COLOURINGS and encoding:
        parameters["encoding"] = encoding
    paths: list[Path] = []
    labels = {}
    rejected = 0
    for number in itertools.count():
        if len(paths) == count:
            break
        instance = FAMILIES[family](np.random.default_rng([seed, number]), **parameters)
        if cnf or encoding:
            instance = _as_formula(instance, encoding)
        is_formula = isinstance(instance, Formula)
        name = f"{stem}-s{seed}-{number:04d}.{'cnf' if is_formula else 'pls'}"
        answer = _answer(_as_formula(instance), name) if label or keep else None
        if keep and answer != keep:
            rejected += 1
            if rejected >= _MAX_REJECTED_IN_A_ROW:
                raise MulliganError(f"none of {rejected} instances in a row was {keep}; change the parameters")
            continue
        rejected = 0
        paths.append(_write_new(Path(out, name), dimacs_text(instance) if is_formula else pls_text(instance)))
        labels[name] = answer
    if label or keep:
        _add_labels(Path(out, LABELS_FILE), labels)
    return paths


def _family_named(text: str) -> str:
    def letters(name: str) -> str:
        return name.lower().replace("-", "").replace("_", "")

    for family in FAMILIES:
        if letters(family) == letters(text):
            return family
    raise MulliganError(f"unknown family {text!r}; choose one of {', '.join(FAMILIES)}")


def _check_parameters(family: str, parameters: dict[str, Any]) -> None:
    _, *accepted = inspect.signature(FAMILIES[family]).parameters.values()
    names = [each.name for each in accepted]
    if unknown := [key for key in parameters if key not in names]:
        raise MulliganError(f"{family} does not take --{unknown[0]}; it takes --{', --'.join(names)}")
    if absent := [each.name for each in accepted if each.default is each.empty and each.name not in parameters]:
        raise MulliganError(f"{family} needs --{' and --'.join(absent)}")


def _check_request(family: str, count: int, seed: int, keep: str | None, encoding: str | None) -> None:
    if count < 1 or seed < 0:
        raise MulliganError(f"the count must be 1 or more and the seed 0 or more, not {count} and {seed}")
    if keep not in (None, "sat", "unsat"):
        raise MulliganError(f"--keep takes sat or unsat, not {keep!r}")
    if encoding not in (None, *ENCODINGS):
        raise MulliganError(f"--encoding takes {' or '.join(ENCODINGS)}, not {encoding!r}")
    if encoding and family not in _SQUARES + _COLOURINGS:
        raise MulliganError(f"{family} has one encoding only; --encoding is for {', '.join(_SQUARES + _COLOURINGS)}")


def _stem(family: str, parameters: dict[str, Any], encoding: str | None) -> str:
    """Such as `qwh-balanced-h250-o25`."""
    words = [family]
    for key, value in sorted(parameters.items()):
        if value:
            words.append(key if value is True else f"{key[0]}{value}")
    if encoding == "compact":
        words.append(encoding)
    return "-".join(words)


def _as_formula(instance: Formula | np.ndarray, encoding: str | None = None) -> Formula:
    if isinstance(instance, Formula):
        return instance
    cover = ExactCover(instance)
    return CompactEncoding.of_square(cover).formula if encoding == "compact" else cover.formula()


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
