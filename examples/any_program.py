"""Any program: a script that packs numbers into two equal halves, and prints how far apart they are as it goes."""

import sys
import tempfile
from pathlib import Path

import mulligan

# It swaps numbers between the halves until no swap helps, which from most starts is short of a perfect split.
PROGRAM = """
import itertools, random, sys
numbers = random.Random(0).sample(range(2, 8000, 2), 24)
numbers[0] += sum(numbers) % 4
random.Random(int(sys.argv[1])).shuffle(numbers)
gap = lambda: abs(sum(numbers[:12]) - sum(numbers[12:]))
for _, left, right in itertools.product(range(3), range(12), range(12, 24)):
    before = gap()
    numbers[left], numbers[right] = numbers[right], numbers[left]
    if gap() < before:
        print("gap", gap())
    else:
        numbers[left], numbers[right] = numbers[right], numbers[left]
print(*sorted(numbers[:12]), file=open(sys.argv[2], "w"))
"""

if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        script, out = Path(folder, "split.py"), Path(folder, "out")
        script.write_text(PROGRAM)
        result = mulligan.run(
            [sys.executable, "-S", script, "{seed}", "{dir}/half.txt"],
            signal=r"gap (?P<gap>\d+)",
            require="gap<=0",
            keep=out,
        )
        half = (out / "half.txt").read_text().strip()
    print(f"{result.status} with seed {result.seed} after {result.restarts} restarts: {half}")
