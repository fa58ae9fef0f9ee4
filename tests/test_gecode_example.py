import os
import subprocess
import sys
from pathlib import Path

import pytest

import mulligan
from mulligan.problems.instances import read_instance
from tests.helpers import is_completion

SCRIPT = Path(__file__).parent.parent / "examples" / "gecode" / "run.sh"


@pytest.mark.slow
def test_it_records_trains_and_solves(tmp_path):
    header = "#include <gecode/support/config.hpp>"
    if subprocess.run("g++ -E -x c++ -", shell=True, input=header, text=True, capture_output=True).returncode:
        pytest.skip("install g++ and libgecode-dev")
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    done = subprocess.run([SCRIPT, tmp_path], capture_output=True, text=True, env={**os.environ, "PATH": path})
    assert done.returncode == 0 and "warning: " not in done.stderr.replace("mulligan: warning", ""), done.stderr
    runs = mulligan.read_runs(tmp_path / "runs.jsonl").runs
    assert len(runs) == 400 and any(run.trace and "near_miss" in run.trace.signals for run in runs)
    assert 'MULLIGAN_POLICY "index"' in (tmp_path / "policy.h").read_text()
    for file, line in zip(sorted(tmp_path.glob("unseen/*.pls")), done.stdout.splitlines()[-3:], strict=True):
        square, words = read_instance(file), line.split()
        solution = square.copy()
        solution[square < 0] = words[4:]
        assert words[0] == "sat" and is_completion(solution.tolist(), square)

    # No cell of the first row can take a 1.
    (tmp_path / "none.pls").write_text("order 3\n0 -1 -1\n-1 1 -1\n-1 -1 1\n")
    refuted = subprocess.run(["./latin", "solve", "0", "1e6", "none.pls"], cwd=tmp_path, capture_output=True, text=True)
    assert refuted.stdout.startswith("unsat ")
