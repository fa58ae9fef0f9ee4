"""A program that knows nothing of Mulligan. It finds the frequencies of three sine waves, from a random start."""

import argparse
import math
import random
import sys
from pathlib import Path

TIMES = [index / 59 for index in range(60)]
MEASURED = [sum(math.sin(frequency * time) for frequency in (9, 23, 36)) for time in TIMES]

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--seed", type=int, required=True)
parser.add_argument("--out", type=Path, help="a file for the frequencies")
parser.add_argument("--strict", action="store_true", help="exit with 1 if the fit is poor")
arguments = parser.parse_args()

draw = random.Random(arguments.seed)
frequencies, last = [draw.uniform(1, 45) for _ in range(3)], math.inf
for step in range(1, 1001):
    fitted = [sum(math.sin(frequency * time) for frequency in frequencies) for time in TIMES]
    errors = [ours - theirs for ours, theirs in zip(fitted, MEASURED, strict=True)]
    loss = sum(error * error for error in errors) / len(TIMES)
    print(f"step {step} loss {loss:.6f}")
    if loss > last - 1e-6:
        break
    last = loss
    for index, frequency in enumerate(frequencies):
        slope = sum(error * time * math.cos(frequency * time) for error, time in zip(errors, TIMES, strict=True))
        frequencies[index] -= 0.02 * slope

if arguments.out:
    arguments.out.write_text(" ".join(f"{frequency:.2f}" for frequency in sorted(frequencies)) + "\n")
sys.exit(1 if arguments.strict and loss > 0.001 else 0)
