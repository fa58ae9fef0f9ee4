"""Make the tables in the docs: python -m benchmarks [--force] [PART ...]

A part is skipped if the code that it depends on is as it was when the part last ran to its end.
"""

import importlib
import sys

from benchmarks.cache import CACHE, PART
from benchmarks.parts import PARTS
from mulligan.support.files import write_text


def _make(name: str, is_forced: bool) -> None:
    part, stamp = PARTS[name], CACHE / "made" / PART / name
    digest = part.digest()
    if not is_forced and stamp.exists() and stamp.read_text() == digest:
        print(f"skipped {name}, whose code has not changed")
        return
    getattr(importlib.import_module(f"benchmarks.{part.module}"), name)()
    write_text(stamp, digest)


if __name__ == "__main__":
    names = [word for word in sys.argv[1:] if word != "--force"]
    if unknown := set(names) - {*PARTS, "headline"}:
        sys.exit(f"unknown part {unknown.pop()!r}; choose from {' '.join(PARTS)} headline")
    for each in names or PARTS:
        if each != "headline":
            _make(each, "--force" in sys.argv)
    importlib.import_module("benchmarks.headline").headline()
