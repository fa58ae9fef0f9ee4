"""Telling a table of curves, such as losses by step, from a table of runs, and what its columns are for."""

import re
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from mulligan.runs.formats.columns import places_named
from mulligan.runs.formats.grid import Table
from mulligan.runs.formats.headers import STEPS, STEPS_OR_REPEATS, role_of, squeezed
from mulligan.runs.formats.lengths import are_dates
from mulligan.runs.formats.numbers import looks_numeric, parse_numbers
from mulligan.runs.formats.options import Options
from mulligan.runs.formats.statuses import BLANK, key_of
from mulligan.support.errors import MulliganError, warn

_CLOCKS = ("timestamp", "relativetime", "relativetimeprocess", "relativetimewall", "relative")
_RUN_NAMES = "name runname runuuid id trialid dirname logdir dir path experiment version".split()
_TAGS = "tag key metric metricname variable split phase stage mode".split()
_SAMPLED_CELLS = 2000
_SAMPLES_IN_A_CURVE = 4  # with fewer, lengths can rise by chance
_WANDB_SERIES = re.compile(r"(.+) - (.+?)(__MIN|__MAX)?")
_RUN_IN_TITLE = re.compile(r"(?:(seed|run|trial|rep|fold)[ _=-]?)?\d+", re.IGNORECASE)
_METRIC_WORDS = re.compile(
    r"loss|acc|err|reward|return|score|rate|\blr\b|norm|value|cost|objective|best|fun|fitness|energy|logl"
)
UNNAMED = "value"


@dataclass
class CurveLayout:
    """Positions of columns. `series` gives, for each column of values, the run that its header names and its signal."""

    effort: int
    series: dict[int, tuple[str, str]]
    keys: list[int] = field(default_factory=list)  # they tell one run's rows from another's
    tags: list[int] = field(default_factory=list)  # they name the signal of a row
    run_name: int | None = None  # the key that stands for the seed, where no header does


def curve_layout(table: Table, options: Options) -> CurveLayout | None:
    """None for a table whose rows are runs."""
    if table.layout.tool or table.traces or len(table.header) < 2 or options.columns.get("seed", "") == "none":
        return None
    columns = _Columns(table, options)
    efforts = columns.efforts()
    return (columns.column_for_each_run(efforts) or columns.row_for_each_step(efforts)) if efforts else None


def numbers_in(table: Table, place: int, options: Options) -> np.ndarray:
    return parse_numbers(table.columns[place], options.decimal, table.where, doubt_points=table.separator == ";")


def rows_by(table: Table, places: Sequence[int]) -> list[np.ndarray]:
    """The rows that agree in these columns."""
    rows = defaultdict(list)
    cells = zip(*(map(str.strip, table.columns[place]) for place in places), strict=True)
    for row, key in enumerate(cells if places else [()] * len(table)):
        rows[key].append(row)
    return list(map(np.array, rows.values()))


class _Columns:
    def __init__(self, table: Table, options: Options) -> None:
        self._table, self._options = table, options
        self._names = [squeezed(title.rpartition("/")[2]) for title in table.header]
        self._roles = dict(enumerate(map(role_of, table.header)))
        for role, name in options.columns.items():
            self._roles |= dict.fromkeys(places_named(table, role, name), role)
        self._named_effort = places_named(table, "length", options.columns.get("length", ""))
        # MLflow gives every value the step 0, unless it is told another.
        self._steps = [place for place in self._called(STEPS + STEPS_OR_REPEATS) if len(set(table.columns[place])) > 1]
        self._lengths = self._with_role("length")

    def _called(self, names: Sequence[str]) -> list[int]:
        return [
            place for place, name in enumerate(self._names) if name in names and self._roles[place] in (None, "length")
        ]

    def _with_role(self, *roles: str) -> list[int]:
        return [place for place, role in self._roles.items() if role in roles]

    def _sample(self, place: int) -> list[str]:
        cells = self._table.columns[place]
        return [cell for cell in dict.fromkeys(cells[:: 1 + len(cells) // _SAMPLED_CELLS]) if key_of(cell) != BLANK]

    def _is_numeric(self, place: int) -> bool:
        cells = [cell for cell in self._sample(place)[:50] if key_of(cell) not in ("inf", "infinity")]
        return 2 * sum(map(looks_numeric, cells)) >= len(cells)

    def _numbers(self, place: int) -> np.ndarray:
        try:
            return numbers_in(self._table, place, self._options)
        except MulliganError:  # it is raised again if the column is used
            return numbers_in(self._table, place, Options(decimal="."))

    def efforts(self) -> list[int]:
        """The columns that curves could run along."""
        found = (
            self._named_effort or self._steps or self._lengths or self._called(_CLOCKS) or [0] * (not self._names[0])
        )
        return [place for place in found if self._sample(place) and self._is_numeric(place)]

    def _values(self) -> list[int]:
        """The columns that could be signals."""
        apart = self._called([*STEPS, *STEPS_OR_REPEATS, *_CLOCKS, *_RUN_NAMES])
        free = [place for place, role in self._roles.items() if role is None and place not in apart]
        is_index = re.compile(r"(unnamed\d+|index)?").fullmatch  # as pandas writes one
        return [place for place in free if not is_index(self._names[place]) and self._is_numeric(place)]

    def column_for_each_run(self, efforts: Sequence[int]) -> CurveLayout | None:
        header, effort = self._table.header, efforts[0]
        if self._with_role("seed", "solved", "status") or self._called(_TAGS):
            return None
        matches = {place: _WANDB_SERIES.fullmatch(title) for place, title in enumerate(header) if place != effort}
        named = {place: each for place, each in matches.items() if each}
        if 2 * len(named) > len(matches) and (effort in self._steps or any(each[3] for each in named.values())):
            return CurveLayout(effort, self._wandb_series(named))
        titles = {place: header[place] for place in self._values() if place != effort and self._sample(place)}
        may_number_runs = self._names[effort] in STEPS_OR_REPEATS and set(self._lengths) - {effort}
        counts_steps = effort in self._steps and not may_number_runs
        # A goal that no header names must be about the cells, so that the headers name runs.
        goal = self._options.goal
        is_goals = goal is not None and not any(goal.signal.casefold() in title.casefold() for title in header)
        is_goals = is_goals and len(titles) == len(header) - 1 and self._rises(effort, rows_by(self._table, []))
        series = _runs_in_titles(titles, any_name=is_goals) if counts_steps or is_goals else {}
        return CurveLayout(effort, series, self._with_role("instance", "solver")) if series else None

    def _wandb_series(self, matches: dict[int, re.Match[str]]) -> dict[int, tuple[str, str]]:
        series = {place: (each[1], each[2]) for place, each in matches.items() if not each[3] and each[2] != "_step"}
        if groups := [run for run, _ in series.values() if re.match(r"\w+: ", run)]:
            warn(
                f"{self._table.source}: {groups[0]!r} looks like the mean of a group of runs, but counts as one run; "
                "export the chart without grouping"
            )
        return series

    def row_for_each_step(self, efforts: Sequence[int]) -> CurveLayout | None:
        values = [place for place in self._values() if place not in efforts]
        tags = [place for place in self._called(_TAGS) if not self._is_numeric(place)]
        keys = self._with_role("instance", "solver", "seed") + self._called(_RUN_NAMES)
        cells = (self._table.columns[place] for place in keys + tags)
        if not values or 2 * len(set(zip(*cells, strict=True))) > len(self._table):
            return None
        groups = rows_by(self._table, keys + tags)
        effort = max(efforts, key=lambda place: self._merit(place, groups))
        if not self._are_curves(effort, groups, values):
            return None
        keys += self._settings(effort, keys + tags)
        series = {place: ("", self._table.header[place]) for place in values if place not in keys}
        names = [] if self._with_role("seed") else self._called(_RUN_NAMES)
        return CurveLayout(effort, series, keys, tags, names[0] if names else None) if series else None

    def _merit(self, place: int, groups: Sequence[np.ndarray]) -> tuple[bool, int]:
        """Of `epoch`, `batch` and `step`: one that does not start again and again, and then the finest."""
        numbers = self._numbers(place)
        falls = sum(int((np.diff(numbers[rows]) < 0).sum()) for rows in groups)
        return falls < len(groups), len(np.unique(numbers))

    def _rises(self, place: int, groups: Sequence[np.ndarray]) -> bool:
        numbers = self._numbers(place)
        return all((np.diff(numbers[rows]) >= 0).all() for rows in groups)

    def _are_curves(self, effort: int, groups: Sequence[np.ndarray], values: Sequence[int]) -> bool:
        """Tables of runs have such columns too: the `epoch` that each ended at, or an `iteration` that numbers them."""
        axis = max(self._steps, key=lambda place: self._merit(place, groups)) if self._steps else effort
        efforts = self._numbers(axis)
        moves = np.concatenate([np.diff(efforts[rows]) for rows in groups])
        up, down = int((moves > 0).sum()), int((moves < 0).sum())
        starts = Counter(np.fmin.reduce(efforts[rows]) for rows in groups)
        start_alike = len(groups) > 1 and 4 * max(starts.values()) > 3 * len(groups) and up + down >= len(groups)
        is_long = up + down >= (_SAMPLES_IN_A_CURVE - 1) * len(groups)
        if self._names[axis] in STEPS_OR_REPEATS:
            clocks = [place for place in self._lengths if place not in self._steps]
            if clocks and not (is_long and all(self._rises(place, groups) for place in clocks)):
                return False
        if self._steps and start_alike:
            return True
        if not self._steps and not self._follow_a_metric(efforts, groups, values):
            return False
        could_be_runs = any(not are_dates(self._numbers(place)) for place in self._lengths)
        if (could_be_runs and not is_long) or not (up >= 3 * down or not up if self._steps else not down):
            return False
        # Runs on instances of growing size rise as well, but then the size goes the same way for every seed.
        others = (*values, *self._texts()) if len(groups) > 1 else ()
        return start_alike or not any(self._is_planned(place, groups) for place in others)

    def _follow_a_metric(self, efforts: np.ndarray, groups: Sequence[np.ndarray], values: Sequence[int]) -> bool:
        """Runs may be sorted by length, but then their lengths are not evenly spaced, nor their results in order."""
        metrics = [place for place in values if _METRIC_WORDS.search(self._names[place])]
        if not metrics or self._with_role("seed") or self._called(_RUN_NAMES):
            return bool(metrics)

        def moves(numbers: np.ndarray) -> np.ndarray:
            return np.concatenate([np.diff(numbers[rows]) for rows in groups])

        def is_in_order(place: int) -> bool:
            signs = np.sign(moves(self._numbers(place)))
            return bool(abs(signs.sum()) > max(0.8 * abs(signs).sum(), _SAMPLES_IN_A_CURVE))

        is_even = len(efforts) > 2 * _SAMPLES_IN_A_CURVE * len(groups) and np.ptp(moves(efforts)) < 1e-9
        return bool(is_even) or any(map(is_in_order, metrics))

    def _is_planned(self, place: int, groups: Sequence[np.ndarray]) -> bool:
        cells = self._table.columns[place]
        courses = Counter(tuple(cells[row] for row in rows.tolist()) for rows in groups)
        course, count = courses.most_common(1)[0]
        return 2 * count > len(groups) and len(set(course)) > 1

    def _texts(self) -> list[int]:
        apart = {*self._called(_TAGS), *self._called(_RUN_NAMES), *self._called(_CLOCKS)}
        return [
            place
            for place, role in self._roles.items()
            if role is None and place not in apart and not self._is_numeric(place)
        ]

    def _settings(self, effort: int, keys: list[int]) -> list[int]:
        """Columns such as `model` or `lr` without which a run would have each of its steps several times."""
        table, found = self._table, list[int]()
        samples, runs = len(rows_by(table, [*keys, effort])), len(rows_by(table, keys))
        candidates = [*self._texts(), *self._values()] if samples < len(table) else []
        for place in sorted(candidates, key=lambda place: len(set(table.columns[place]))):
            if samples == len(table) or len(set(table.columns[place])) > len(table) / 2 or "" in table.columns[place]:
                continue
            more_samples, more_runs = (
                len(rows_by(table, [*keys, *found, place, effort])),
                len(rows_by(table, [*keys, *found, place])),
            )
            if more_samples > samples and more_samples / more_runs >= max(
                2, samples / runs / 2
            ):  # the curves stay whole
                found.append(place)
                samples, runs = more_samples, more_runs
        return found


def _runs_in_titles(titles: dict[int, str], any_name: bool) -> dict[int, tuple[str, str]]:
    """For headers such as `seed 1` or `loss_1`, or names that are no metric's. Empty where they name signals."""
    numbered = {}
    for place, title in titles.items():
        if matches := list(_RUN_IN_TITLE.finditer(title)):
            match = next((each for each in matches if each[1]), matches[-1])
            rest = (title[: match.start()] + title[match.end() :]).strip(" _-/.:()[]")
            numbered[place] = (match[0], rest or UNNAMED)
    runs = {run for run, _ in numbered.values()}
    is_evident = len(runs) > 2 or (len(runs) == 2 and not any(run.isdecimal() for run in runs))
    signals = Counter(signal for _, signal in numbered.values())
    if is_evident and len(numbered) == len(titles) and min(signals.values()) > 1:
        return numbered
    if (
        len(titles) > 2
        and (any_name or len(numbered) == len(titles))
        and not any(_METRIC_WORDS.search(each.casefold()) for each in titles.values())
    ):
        return {place: (title, UNNAMED) for place, title in titles.items()}
    return {}
