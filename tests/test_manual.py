"""Follows the README and each guide as a reader would: block by block, in a fresh folder that holds `examples/`.

A block whose first line is a comment with a file's name is saved as that file.
One that follows `<!-- not run: why -->` is left out.
"""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path
from typing import NamedTuple

import pytest

from docs import write_tutorial

ROOT = Path(__file__).parent.parent
PROGRAMS = ("yosys", "nextpnr-ice40", "z3", "cc")
PAGES_WITH_AN_EXAMPLE = ("analysis.md", "papers.md", "solvers.md")
PAGES_THAT_NEVER_VARY = ("run-times.md", "analysis.md", "libraries.md")
BLOCK = re.compile(r"(?P<excuse><!-- not run: [^\n]+ -->\n)?^```(?P<kind>\w*)\n(?P<text>.*?)^```$", re.DOTALL | re.M)
pytestmark = pytest.mark.slow


class Reading(NamedTuple):
    script: str
    shown_lines: list[str]


def pages():
    section = re.search(r"- Guides:\n((?: {6}.*\n)+)", (ROOT / "mkdocs.yml").read_text())[1]
    guides = [name for name in re.findall(r"[\w-]+\.md", section) if name != write_tutorial.PAGE.name]
    return [ROOT / "README.md", *(ROOT / "docs" / name for name in [*guides, *PAGES_WITH_AN_EXAMPLE])]


def shell(commands):
    return f"__import__('subprocess').run(['bash', '-euo', 'pipefail', '-c', {commands!r}], check=True)"


def read(page):
    steps, shown = [], []
    for block in BLOCK.finditer(page):
        kind, text = block["kind"], block["text"]
        if block["excuse"]:
            continue
        if saved := re.match(r"(?:#|/\*) (\w+\.\w+)(?: \*/)?\n", text):
            steps.append(f"__import__('pathlib').Path({saved[1]!r}).write_text({text!r})")
        elif kind == "python":
            steps.append(text)
        elif kind == "sh":
            steps.append(shell(text))
        elif kind == "console":
            lines = text.replace("\\\n", "").splitlines()
            steps.append(shell("\n".join(line[2:] for line in lines if line.startswith("$ "))))
            shown += [line for line in lines if not line.startswith("$ ")]
        else:
            assert kind == "text", f"a block of the kind {kind!r} would never be run"
            shown += text.splitlines()
    return Reading("\n".join(steps), [line for line in shown if line.strip() not in ("", "...")])


def opening(line):
    """Seeds, times and counts vary with the machine, so a line is known by its first words."""
    return re.sub(r"-?\d[\d.,e+-]*", "0", line).split()[:3]


def follow(page, folder, *, to_the_digit=False):
    reading = read(page)
    assert reading.script
    (folder / "page.py").write_text(reading.script)
    shutil.copytree(ROOT / "examples", folder / "examples")
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    done = subprocess.run(
        [sys.executable, "-u", "page.py"],
        cwd=folder,
        env={**os.environ, "PATH": path},
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
        timeout=600,
    )
    assert done.returncode == 0, done.stdout
    assert not re.search(r"MulliganWarning|^mulligan: warning", done.stdout, re.MULTILINE), done.stdout
    printed = [opening(line) for line in done.stdout.splitlines()]
    for line in reading.shown_lines:
        assert opening(line) in printed, f"the page shows {line!r}, but this was printed:\n{done.stdout}"
        assert not to_the_digit or line.removesuffix(" ...") in done.stdout, f"{line!r} is not in:\n{done.stdout}"


@pytest.mark.parametrize("path", pages(), ids=lambda path: path.stem)
def test_a_page_works_as_printed(path, tmp_path):
    page = path.read_text()
    for program in PROGRAMS:
        if re.search(rf"\b{program} ", read(page).script) and not shutil.which(program):
            pytest.skip(f"{program} is not installed")
    follow(page, tmp_path, to_the_digit=path.name in PAGES_THAT_NEVER_VARY)


@pytest.mark.parametrize(
    "page",
    [
        "```python\nprint(undefined)\n```",
        "```sh\nfalse\ntrue\n```",
        "```console\n$ echo solved in 3 runs\nfailed in 3 runs\n```",
        "```python\nfrom mulligan.support.errors import warn\nwarn('no such signal')\n```",
        "```python\npass\n```\n\n```bash\ntrue\n```",
    ],
)
def test_a_wrong_page_is_caught(page, tmp_path):
    with pytest.raises(AssertionError):
        follow(page, tmp_path)


def test_the_tutorial_runs_and_both_policies_beat_the_loop():
    loop, untrained, trained = map(int, re.findall(r"^\S+ +(\d+) steps$", write_tutorial.tutorial(), re.MULTILINE))
    assert max(untrained, trained) < 0.75 * loop
