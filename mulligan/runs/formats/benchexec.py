"""The tables of BenchExec's table-generator, which put several tools side by side."""

import io
import itertools
import re
from collections import Counter
from dataclasses import dataclass, field, replace

from mulligan.runs.formats.delimited import read_rows, split_rows
from mulligan.runs.formats.grid import Layout, Table
from mulligan.support.errors import MulliganError, warn

_START = re.compile(r'^ *"?tool"? *([\t,;]).*\n(?:.*\n){0,8}? *"?run set"? *\1', re.IGNORECASE | re.MULTILINE)
_ROWS_ABOVE_TASKS = 12
_STATUSES = {"true": "solved", "false": "solved", "killed": "censored", "killed by signal 9": "censored"}


@dataclass
class _RunSet:
    tool: str
    name: str
    places: dict[str, int] = field(default_factory=dict)  # by header


def parse_benchexec(text: str, source: str) -> Table | None:
    """A table with a row for each task and tool; None if the text is something else."""
    start = _START.search(text[:100_000])
    if start is None:
        return None
    separator, skipped = start[1], text.count("\n", 0, start.start())
    reader, above = split_rows(io.StringIO(text[start.start() :]), separator), dict[str, list[str]]()
    for row in itertools.islice(filter(any, reader), _ROWS_ABOVE_TASKS):
        cells = [" ".join(cell.split()) for cell in row]
        if "run set" in above and any(re.match("status|cputime|walltime", cell, re.IGNORECASE) for cell in cells[1:]):
            cells = [cell.casefold() for cell in cells]
            wide = read_rows(reader, source, cells, skipped, separator)
            return _one_row_a_run(wide, _run_sets(above["tool"], above["run set"], cells))
        above[cells[0].casefold()] = cells
    raise MulliganError(f"{source} starts like a BenchExec table but has no status or cputime column; add them")


def _run_sets(tools: list[str], names: list[str], header: list[str]) -> list[_RunSet]:
    found: list[_RunSet] = []
    for place, (tool, name, title) in enumerate(itertools.zip_longest(tools, names, header, fillvalue="")):
        if not place or not title or not (tool or found):  # the task and its property
            continue
        is_another = found and tool and (tool, name) != (found[-1].tool, found[-1].name)
        if not found or is_another or title in found[-1].places:
            found.append(_RunSet(tool or found[-1].tool, name))
        found[-1].places[title] = place
    seen: Counter[tuple[str, str]] = Counter()
    for each in found:
        seen[each.tool, each.name] += 1
        if seen[each.tool, each.name] > 1:
            each.name += f" #{seen[each.tool, each.name]}"
    return found


def _one_row_a_run(wide: Table, run_sets: list[_RunSet]) -> Table:
    if not run_sets:
        raise MulliganError(f"{wide.source} starts like a BenchExec table but names no tool; fill in its first row")
    titles = list(dict.fromkeys(title for each in run_sets for title in each.places))
    first_result = min(run_sets[0].places.values())
    rows, lines, wrong = [], [], 0
    for each in run_sets:
        for line, cells in zip(wide.lines, zip(*wide.columns, strict=True), strict=True):
            results = {title: cells[place].strip() for title, place in each.places.items()}
            if not any(results.values()):  # this tool was not run on this task
                continue
            if results.get("category") == "wrong" and "status" in results:
                results["status"], wrong = "wrong", wrong + 1
            task = [cells[0], " ".join(cells[1:first_result]).strip(), each.tool, each.name]
            rows.append(task + [results.get(title, "") for title in titles])
            lines.append(line)
    if not rows:
        raise MulliganError(f"{wide.source} lists tasks but no results; generate the table again")
    if wrong:
        warn(f"{wide.source}: {wrong} wrong answer(s) count as failed, unless you pass --status wrong=solved")
    header, columns = ["task", "property", "tool", "run set", *titles], list(zip(*rows, strict=True))
    roles = {"instance": "task+property", "solver": "tool+run set"}
    if not any(columns[1]):
        del header[1], columns[1]
        roles["instance"] = "task"
    layout = Layout("BenchExec", roles, _STATUSES, times_in_seconds=True)
    return replace(wide, header=header, columns=columns, lines=lines, layout=layout)
