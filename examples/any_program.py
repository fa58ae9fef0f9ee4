"""Any program: here a script that guesses a factor, and prints its progress as it goes."""

import shlex
import sys
import tempfile
from pathlib import Path

import mulligan

PROGRAM = """
import math, random, sys
number, walk = int(open(sys.argv[2]).read()), random.Random(int(sys.argv[1]))
slow = fast = walk.randrange(number)
step, shift = 0, walk.randrange(1, number)
while not 1 < math.gcd(slow - fast, number) < number:
    slow, fast, step = (slow**2 + shift) % number, ((fast**2 + shift) ** 2 + shift) % number, step + 1
    if step % 100 == 0:
        print("step", step)
print("step", step, "factor", math.gcd(slow - fast, number))
"""

if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "number.txt").write_text(str(1_000_003 * 998_244_353))
        Path(folder, "rho.py").write_text(PROGRAM)
        result = mulligan.solve(
            Path(folder, "number.txt"),
            "luby:500",
            command=shlex.join([sys.executable, f"{folder}/rho.py", "{seed}", "{instance}"]),
            options={"signal": r"step (?P<steps>\d+)", "effort": "steps"},
        )
    print(f"{result.status} after {result.restarts} restarts: {result.answer.output.decode().splitlines()[-1]}")
