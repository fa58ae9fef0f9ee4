"""A table as text cells, which is what every format is turned into before it is read as runs."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from mulligan.runs.records import Trace
from mulligan.support.errors import MulliganError

SOLE_INSTANCE = "instance"  # the name of the instance in a file that names none
_MISSING_OBJECTS = frozenset(["None", "nan", "<NA>", "NaT"])
_MAX_COLUMNS = 10_000


@dataclass(frozen=True)
class Layout:
    """What is known of a table from the tool that wrote it. The user's flags overrule it."""

    tool: str = ""
    columns: Mapping[str, str] = field(default_factory=dict)  # as `--column` takes them
    statuses: Mapping[str, str] = field(default_factory=dict)  # as `--status` takes them
    times_in_seconds: bool = False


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

    def only(self, rows: Sequence[int]) -> "Table":
        return replace(
            self,
            columns=[[column[row] for row in rows] for column in self.columns],
            lines=[self.lines[row] for row in rows],
            traces=self.traces and [self.traces[row] for row in rows],
        )


def cell_text(value: Any) -> str:
    if type(value) is str:
        return value
    text = str(value)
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


def table_of_records(source: str, records: Iterable[Mapping[str, Any]], line_word: str = "record") -> Table:
    """The keys of a nested record become headers such as `stats.time`."""
    flat = [_flattened(record) for record in records]
    keys = dict.fromkeys(key for record in flat for key in record)
    if len(keys) > _MAX_COLUMNS:
        raise MulliganError(f"{source} has {len(keys):,} different keys; give every run the same few")
    return table_of_columns(source, ((key, [record.get(key) for record in flat]) for key in keys), line_word)


def _flattened(record: Mapping[str, Any]) -> dict[str, Any]:
    flat = {}
    for key, value in record.items():
        if isinstance(value, dict):
            flat.update({f"{key}.{inner}": each for inner, each in value.items()})
        else:
            flat[key] = value
    return flat
