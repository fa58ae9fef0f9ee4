"""Keeping measurements, so that an interrupted benchmark resumes, and writing their tables into the docs."""

import json
import re
import time
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any

from benchmarks.cache import PART, made_by
from mulligan.support.files import write_text

DOCS = Path(__file__).parent.parent / "docs"
_INTERVAL_OF_ONE_POINT = re.compile(r"\b([\d.]+) \(\1 to \1\)")


def remembered(name: str, measure: Callable[[], Any]) -> Any:
    """Measured once for each state of the code."""
    path = made_by() / PART / f"{name}.json"
    if not path.exists():
        began = time.perf_counter()
        write_text(path, json.dumps(measure()))
        print(f"measured {name} in {time.perf_counter() - began:.0f} s", flush=True)
    return json.loads(path.read_text())


def print_table(name: str, header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    lines = [header, ["---"] * len(header), *rows]
    table = _INTERVAL_OF_ONE_POINT.sub(r"\1", "".join(f"| {' | '.join(map(str, line))} |\n" for line in lines))
    print(f"\n{name}\n{table}", flush=True)
    return table


def publish(name: str, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Print a table, and put it between the docs' markers `<!-- name -->` and `<!-- end -->`."""
    table = print_table(name, header, rows)
    if PART != "test":
        return
    page, place = _place_of(name)
    write_text(page, place.string[: place.start()] + table + place.string[place.end() :])


def published(name: str) -> list[list[str]]:
    """The cells of a table as it stands in the docs, without its header."""
    lines = _place_of(name)[1][0].splitlines()[2:]
    return [line.strip("| ").split(" | ") for line in lines]


def _place_of(name: str) -> tuple[Path, re.Match[str]]:
    for page in [*DOCS.glob("*.md"), DOCS.parent / "README.md"]:
        if place := re.search(rf"(?<=<!-- {name} -->\n).*?(?=<!-- end -->)", page.read_text(), re.DOTALL):
            return page, place
    raise SystemExit(f"no page of the docs has the marker <!-- {name} -->")


def with_interval(row: dict[str, Any]) -> str:
    return f"{row['ratio']:.2f} ({row['interval'][0]:.2f} to {row['interval'][1]:.2f})"


def with_share(figure: object, solved: float) -> str:
    """A figure, and then the share of episodes solved, unless that is all of them."""
    if solved == 1:
        return str(figure)
    return f"{figure}; {min(solved, 0.99):.0%}"  # rounding must not hide an unsolved episode
