"""Rebuild shipped models from the suite's training runs: python -m benchmarks.ship [NAME ...]"""

import sys
from pathlib import Path

import mulligan
from benchmarks.families import FAMILIES
from benchmarks.policies import trained
from mulligan.models.model import Model

SHIPPED = ("csp-qwh27", "csp-qwh25b", "csp-qwh32", "dpll-qwh30b")

if __name__ == "__main__":
    for name in sys.argv[1:] or SHIPPED:
        content = trained(FAMILIES[name]).content
        training = {**content["training"], "rebuild": f"python -m benchmarks.ship {name}"}
        Model({**content, "training": training}).save(Path(mulligan.__file__).parent / "models" / f"{name}.json")
