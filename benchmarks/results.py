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


def remembered(name: str, measure: Callable[[], Any]) -> Any:
    """Measured once for each state of the code."""
    path = made_by() / PART / f"{name}.json"
    if not path.exists():
        began = time.perf_counter()
        write_text(path, json.dumps(measure()))
        print(f"measured {name} in {time.perf_counter() - began:.0f} s", flush=True)
    return json.loads(path.read_text())


def publish(name: str, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Print a table, and put it between the docs' markers `<!-- name -->` and `<!-- end -->`."""
    lines = [header, ["---"] * len(header), *rows]
    table = "".join(f"| {' | '.join(map(str, line))} |\n" for line in lines)
    print(f"\n{name}\n{table}", flush=True)
    if PART != "test":
        return
    place = re.compile(rf"(?<=<!-- {name} -->\n).*?(?=<!-- end -->)", re.DOTALL)
    for page in [*DOCS.glob("*.md"), DOCS.parent / "README.md"]:
        if place.search(text := page.read_text()):
            write_text(page, place.sub(lambda _: table, text, count=1))


def with_interval(row: dict[str, Any]) -> str:
    return f"{row['ratio']:.2f} ({row['interval'][0]:.2f} to {row['interval'][1]:.2f})"


def against(target: float, value: float, *, at_least: bool = False) -> str:
    met = round(value, 2) >= target if at_least else round(value, 2) <= target
    return f"{'≥' if at_least else '≤'} {target:g}: {'met' if met else '**missed**'}"
