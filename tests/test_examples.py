import re
import subprocess
import sys
from pathlib import Path

import pytest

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
