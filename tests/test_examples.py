import random
import re
import subprocess
import sys
from pathlib import Path

import pytest

import mulligan
from docs import write_tutorial

EXAMPLES = Path(__file__).parent.parent / "examples"
pytestmark = pytest.mark.slow


@pytest.mark.parametrize("path", sorted(EXAMPLES.glob("*.py")), ids=lambda path: path.stem)
def test_example(path, tmp_path):
    done = subprocess.run([sys.executable, path], cwd=tmp_path, capture_output=True, text=True, timeout=600)
    assert done.returncode == 0, done.stderr
    last_line = done.stdout.splitlines()[-1]
    assert last_line.startswith(("sat ", "solved ")) or re.search(r" [1-9]\d* found this optimum$", last_line)


def test_a_function_can_be_named_on_the_command_line(cli, tmp_path):
    (tmp_path / "shift.txt").write_text("1.5")
    name = f"{EXAMPLES / 'scipy_optimizer.py'}:minimize_from_file"
    assert (
        cli("solve", tmp_path / "shift.txt", "--solver", name, "--policy", "luby:30", "--json").json["status"]
        == "solved"
    )


def test_the_tutorial_runs_and_each_step_saves_effort():
    page = write_tutorial.tutorial()
    loop, ranked, trained = map(int, re.findall(r"^(?:none|lowest:loss|model.json) +(\d+) steps$", page, re.MULTILINE))
    assert trained < ranked < loop


def test_the_readmes_loop_runs_as_printed():
    (loop,) = re.findall(r"```python\n(.*?)```", (EXAMPLES.parent / "README.md").read_text(), re.DOTALL)

    def optimize(seed):
        floor = random.Random(seed).random()
        return (floor + 1 / step for step in range(1, 200))

    names = {"mulligan": mulligan, "optimize": optimize, "target": 0.05}
    exec(loop, names)
    assert names["run"].solved
    assert min(optimize(names["run"].seed)) <= 0.05
