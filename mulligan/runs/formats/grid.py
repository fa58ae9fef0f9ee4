"""A table as text cells, which is what every format is turned into before it is read as runs."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from mulligan.runs.formats.allowance import refuse_sparse
from mulligan.runs.records import Trace
from mulligan.support.errors import MulliganError, warn

SOLE_INSTANCE = "instance"  # the name of the instance in a file that names none
UNCOMPUTED = "#UNCOMPUTED!"  # stands for a formula whose value a workbook does not hold
_MISSING_OBJECTS = frozenset(["None", "nan", "<NA>", "NaT"])
_MAX_COLUMNS = 10_000


@dataclass(frozen=True)
class Layout:
    """What is known of a table from the tool that wrote it. The user's flags overrule it."""

    tool: str = ""
    columns: Mapping[str, str] = field(default_factory=dict)  # as `--column` takes them
    statuses: Mapping[str, str] = field(default_factory=dict)  # as `--status` takes them
    times_in_seconds: bool = False
    states_no_goal: bool = False  # curves simply end, so without a goal or a status none is a success
    notes: tuple[str, ...] = ()


@dataclass(frozen=True)
class Table:
    source: str
    header: Sequence[str]
    columns: Sequence[Sequence[str]]
    lines: Sequence[int]  # where each row is in the source
    separator: str = ","
    line_word: str = "line"
    layout: Layout = Layout()
    traces: Sequence[Trace | None] | None = None
    faults: Mapping[int, str] = field(default_factory=dict)  # by line; they matter only if the row is read

    def __len__(self) -> int:
        return len(self.lines)

    def where(self, row: int) -> str:
        return f"{self.source}, {self.line_word} {self.lines[row]}"

    def name(self, place: int) -> str:
        """A column, for a message."""
        title = self.header[place]
        return repr(title) if title and self.header.count(title) == 1 else f"column {place + 1}"

    def flag_value(self, place: int) -> str:
        """A column, as `--column` takes it."""
        title = self.header[place]
        if not title or self.header.count(title) > 1:
            return str(place + 1)
        return title if title.replace("_", "").isalnum() else repr(title)

    def only(self, rows: Sequence[int], places: Sequence[int] | None = None) -> "Table":
        places = range(len(self.header)) if places is None else places
        return replace(
            self,
            header=[self.header[place] for place in places],
            columns=[[self.columns[place][row] for row in rows] for place in places],
            lines=[self.lines[row] for row in rows],
            traces=self.traces and [self.traces[row] for row in rows],
        )

    def with_column(self, title: str, cells: Sequence[str], replacing: Sequence[str] = ()) -> "Table":
        kept = [place for place, own in enumerate(self.header) if own not in replacing]
        header = [*(self.header[place] for place in kept), title]
        return replace(self, header=header, columns=[*(self.columns[place] for place in kept), cells])


def refuse_faults(table: Table) -> None:
    for row, line in enumerate(table.lines if table.faults else ()):
        if line in table.faults:
            raise MulliganError(f"{table.where(row)}: {table.faults[line]}")


def refuse_uncomputed(table: Table, used: Sequence[int]) -> None:
    """A column that is not used earns a warning, since with its values it might have been."""
    lacking = [place for place, cells in enumerate(table.columns) if UNCOMPUTED in cells]
    for place in sorted(lacking, key=lambda place: place not in used)[:1]:
        message = (
            f"{table.where(table.columns[place].index(UNCOMPUTED))}: {table.name(place)} holds a formula with no "
            "stored value; open the workbook in a spreadsheet program and save it"
        )
        if place in used:
            raise MulliganError(message)
        warn(f"{message}, if that column matters")


def cell_text(value: Any) -> str:
    if type(value) is str:
        return value
    text = value.decode(errors="replace") if isinstance(value, bytes) else str(value)
    return "" if text in _MISSING_OBJECTS else text


def table_of_columns(source: str, named: Iterable[tuple[Any, Iterable[Any]]], line_word: str = "row") -> Table:
    listed = [(str(name).strip(), list(map(cell_text, values))) for name, values in named]
    heights = {len(column) for _, column in listed}
    if len(heights) > 1:
        raise MulliganError(f"{source} has columns of {min(heights)} and of {max(heights)} values; make them equal")
    if not any(heights):
        raise MulliganError(f"{source} holds no runs; give at least one length")
    header, columns = zip(*listed, strict=True)
    return Table(source, header, columns, range(1, heights.pop() + 1), line_word=line_word)


def table_of_frame(source: str, named: Iterable[tuple[Any, Iterable[Any]]]) -> Table:
    """A frame keeps the empty rows of the sheet that it came from. In a lone column, a blank may be an unsolved run."""
    table = table_of_columns(source, named)
    filled = [row for row, cells in enumerate(zip(*table.columns, strict=True)) if any(cells)]
    return table.only(filled) if len(table.header) > 1 and 0 < len(filled) < len(table) else table


def table_of_records(source: str, records: Iterable[Mapping[str, Any]], line_word: str = "record") -> Table:
    """The keys of a nested record become headers such as `stats.time`."""
    flat = [_flattened(record) for record in records]
    keys = dict.fromkeys(key for record in flat for key in record)
    if len(keys) > _MAX_COLUMNS:
        raise MulliganError(f"{source} has {len(keys):,} different keys; give every run the same few")
    refuse_sparse(source, len(flat), len(keys), sum(map(len, flat)))
    return table_of_columns(source, ((key, [record.get(key) for record in flat]) for key in keys), line_word)


def _flattened(record: Mapping[str, Any]) -> dict[str, Any]:
    flat = {}
    for key, value in record.items():
        if isinstance(value, dict):
            flat.update({f"{key}.{inner}": each for inner, each in value.items()})
        else:
            flat[key] = value
    return flat
