"""Columns that no header explains, but that sort the runs into instances or solvers.

Pooled instances look like one heavy-tailed instance, on which restarts seem to work wonders. So such a column is
used where the evidence is plain, and named in a warning where it is not.
"""

import math
import re
from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from mulligan.runs.formats import headers
from mulligan.runs.formats.columns import Places, finest, unused
from mulligan.runs.formats.grid import Table
from mulligan.runs.formats.numbers import looks_numeric
from mulligan.runs.formats.statuses import BLANK, NO, YES, Meaning, key_of, word_meaning
from mulligan.support.errors import MulliganError, warn

_STUDIED_ROWS = 20_000
_SAMPLED_CELLS = 50
_LONGEST_NAME = 500
_LEAST_SHARE = 0.2  # of the variance of the log lengths
_FILE_NAME = re.compile(r".*[^\d\s.].*\.[A-Za-z][A-Za-z0-9]{0,4}")
_DATE_OR_CLOCK = re.compile(r".*\d+[-/:.]\d+[-/:.]\d+.*")


@dataclass(frozen=True)
class _Evidence:
    """How a column splits the runs that would otherwise be pooled."""

    place: int
    is_text: bool
    explains_lengths: bool
    explains_seeds: bool  # seeds repeat, but not within its groups
    is_balanced: bool  # its groups are equal in size, as in a planned experiment
    is_unique: bool  # nearly every run has its own value
    names_files: bool

    @property
    def is_plain(self) -> bool:
        if self.is_unique:
            return self.is_text and (self.explains_seeds or self.names_files)
        if self.is_text:
            return self.explains_seeds or self.explains_lengths or self.names_files
        return self.explains_lengths and (self.explains_seeds or self.is_balanced)

    @property
    def is_suspect(self) -> bool:
        if self.is_unique:
            return self.is_text and self.explains_seeds
        return self.explains_seeds or self.explains_lengths and (self.is_text or self.is_balanced)


def find_hidden_groups(table: Table, places: Places, lengths: np.ndarray, named: Iterable[str]) -> None:
    """Give `places` an instance column if it lacks one and the evidence is plain. Warn of what is left in doubt."""
    if table.layout.tool or len(table.header) == 1:
        return
    study = _Study(table, places, lengths)
    found = [evidence for place in unused(table, places) if (evidence := study.evidence(place))]
    if "instance" in places:
        doubts = [each for each in found if each.is_suspect]
        if places["instance"] and doubts and "solver" not in named:
            _warn_of_split_instances(table, places, doubts[0])
        elif places["instance"] and study.seeds_repeat and "seed" not in named and "solver" not in named:
            _warn_of_repeated_seeds(table, places)
        return
    plain = [each for each in found if each.is_plain]
    plain = [each for each in plain if not each.is_unique] or plain  # a log file's name is unique too
    doubts = [each for each in found if each.is_text or each.is_suspect or each.explains_lengths]
    if plain:
        places["instance"] = [_chosen(table, [each.place for each in plain])]
        warn(
            f"{table.source}: {table.name(places['instance'][0])} groups the runs, so it is taken for the instance; "
            "if it is not, pass --column instance=NAME, or --column instance=none to pool them"
        )
    elif doubts:
        place, also = doubts[0].place, ", and seeds repeat" if study.seeds_repeat else ""
        warn(
            f"{table.source}: all runs count as one instance, but {table.name(place)} may tell instances apart{also}; "
            f"pass --column instance={table.flag_value(place)} or --column instance=none"
        )
    elif study.seeds_repeat:
        _warn_of_repeated_seeds(table, places)


def _chosen(table: Table, candidates: Sequence[int]) -> int:
    place = finest(table, candidates)
    if place is None:
        both = "+".join(map(table.flag_value, candidates))
        raise MulliganError(
            f"{table.source}: no header names the instance, and {' and '.join(map(table.name, candidates))} each "
            f"group the runs; pass --column instance=NAME (and perhaps --column solver=NAME), "
            f"--column instance={both}, or --column instance=none to pool them"
        )
    return place


def _warn_of_split_instances(table: Table, places: Places, doubt: _Evidence) -> None:
    name = table.flag_value(doubt.place)
    instance = "+".join(map(table.flag_value, places["instance"]))
    warn(
        f"{table.source}: {table.name(doubt.place)} is not used, though "
        f"{'seeds repeat without it' if doubt.explains_seeds else 'the lengths on one instance depend on it'}; "
        f"pass --column solver={name}, --column instance={instance}+{name}, or --column solver=none to pool them"
    )


def _warn_of_repeated_seeds(table: Table, places: Places) -> None:
    warn(
        f"{table.source}: values of {table.name(places['seed'][0])} repeat on one instance, so the rows may be from "
        "several instances or solvers, or not be whole runs; if each is a run of its own, pass --column seed=none"
    )


def _numbered(keys: Iterable[Hashable]) -> np.ndarray:
    numbers: dict[Hashable, int] = {}
    return np.array([numbers.setdefault(key, len(numbers)) for key in keys], int)


class _Study:
    """The rows, in the groups that the known columns make."""

    def __init__(self, table: Table, places: Places, lengths: np.ndarray) -> None:
        self._table, self._rows = table, np.arange(len(table))
        if len(table) > _STUDIED_ROWS:  # the start keeps groups whole, and the rest finds groups that come late
            spread = np.linspace(_STUDIED_ROWS // 2, len(table) - 1, _STUDIED_ROWS // 2).astype(int)
            self._rows = np.unique(np.concatenate([np.arange(_STUDIED_ROWS // 2), spread]))
        self._groups = self._split(0 * self._rows, [*places.get("instance", ()), *places.get("solver", ())])
        counters = [place for place in unused(table, places) if headers.role_of(table.header[place]) == "seed"]
        self._seeds = places["seed"] + counters if places.get("seed") else []
        self.seeds_repeat = self._repeats_seeds(self._groups)
        own = lengths[self._rows]
        self._measured = np.isfinite(own) & (own > 0)
        self._logs = np.log(own[self._measured])

    def _cells(self, place: int) -> list[str]:
        column = self._table.columns[place]
        return [column[row].strip() for row in self._rows.tolist()]

    def _split(self, groups: np.ndarray, places: Sequence[int]) -> np.ndarray:
        return _numbered(zip(groups.tolist(), *map(self._cells, places), strict=True))

    def _repeats_seeds(self, groups: np.ndarray) -> bool:
        return bool(self._seeds) and int(self._split(groups, self._seeds).max()) + 1 < len(groups)

    def evidence(self, place: int) -> _Evidence | None:
        """None for a column that cannot name instances."""
        cells = self._cells(place)
        sample = list(dict.fromkeys(cells))[:_SAMPLED_CELLS]
        if headers.role_of(self._table.header[place]) not in (None, "instance") or not _could_be_names(sample):
            return None
        groups = self._split(self._groups, [place])
        sizes = np.bincount(groups)
        if groups.max() == self._groups.max():
            return None
        is_unique = bool(np.median(sizes[groups]) < 2)
        could_name_logs = is_unique and bool(self._seeds) and not self.seeds_repeat
        return _Evidence(
            place,
            is_text=not any(map(looks_numeric, sample)),
            explains_lengths=not is_unique and self._explains_lengths(groups),
            explains_seeds=self.seeds_repeat and not self._repeats_seeds(groups),
            is_balanced=bool(sizes.min() == sizes.max()),
            is_unique=is_unique,
            names_files=all(map(_FILE_NAME.fullmatch, sample)) and not could_name_logs,
        )

    def _explains_lengths(self, groups: np.ndarray) -> bool:
        """An analysis of variance on the log lengths, at a level of about one in a few hundred."""
        before, groups_before = self._scatter(self._groups)
        after, groups_after = self._scatter(groups)
        added, spare = groups_after - groups_before, len(self._logs) - groups_after
        if not added or not spare or before - after <= _LEAST_SHARE * before:
            return False
        return (before - after) / added > (1 + 8 / math.sqrt(added)) * after / spare

    def _scatter(self, groups: np.ndarray) -> tuple[float, int]:
        """The sum of squares within the groups, and how many groups there are."""
        _, own, sizes = np.unique(groups[self._measured], return_inverse=True, return_counts=True)
        means = np.bincount(own, self._logs) / sizes
        return float(((self._logs - means[own]) ** 2).sum()), len(sizes)


def _could_be_names(sample: Sequence[str]) -> bool:
    keys = set(map(key_of, sample))
    if BLANK in keys or max(map(len, sample)) > _LONGEST_NAME:
        return False
    if keys <= YES | NO and keys != {"0", "1"}:
        return False
    if all(_DATE_OR_CLOCK.fullmatch(cell) and not _FILE_NAME.fullmatch(cell) and cell[0].isdigit() for cell in sample):
        return False
    return any(word_meaning(cell, {}) == Meaning.UNREAD for cell in sample)
