"""Record what nextpnr prints for many seeds, each line with the CPU time at which it came.

python -m benchmarks.fpga_logs DESIGN FIRST_SEED COUNT. Whole logs are kept so that any pattern can be replayed on them.
"""

import importlib
import json
import os
import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path

import psutil

from benchmarks.cache import CACHE, public_data

FOLDER = CACHE / "fpga"
ASKED_MHZ = 97
WRAPPERS = Path(__file__).parent / "real" / "designs"


@dataclass(frozen=True)
class Design:
    """Its sources are in the public data, or else in a `pythondata` package, and then its wrapper is ours."""

    name: str
    sources: tuple[str, ...]
    device: tuple[str, ...]
    package: str = ""

    def _folder(self) -> Path:
        return Path(importlib.import_module(self.package).data_location) if self.package else public_data() / "fpga"

    def netlist(self) -> Path:
        path = FOLDER / f"{self.name}.json"
        if not path.exists():
            FOLDER.mkdir(parents=True, exist_ok=True)
            folder, unfinished = self._folder(), path.with_suffix(".part")
            files = [str(each.relative_to(folder)) for pattern in self.sources for each in sorted(folder.glob(pattern))]
            if self.package:
                files = [f"-I{WRAPPERS}", *files, str(WRAPPERS / f"{self.name}_top.v")]
            script = f"read_verilog {' '.join(files)}; synth_ice40 -top top -json {unfinished.resolve()}"
            subprocess.run(["yosys", "-q", "-p", script], cwd=folder, check=True)
            unfinished.rename(path)
        return path

    def command(self) -> list[str]:
        """All but the seed."""
        netlist = ["--json", str(self.netlist()), "--pcf-allow-unconstrained"]
        return ["nextpnr-ice40", *self.device, *netlist, "--freq", str(ASKED_MHZ)]

    def log(self, seed: int) -> dict:
        """`lines` holds pairs of CPU seconds and text; `seconds` is the whole run's CPU time."""
        path = FOLDER / self.name / f"{seed}.json"
        if not path.exists():
            path.parent.mkdir(parents=True, exist_ok=True)
            path.with_suffix(".part").write_text(json.dumps(_timed_log([*self.command(), "--seed", str(seed)])))
            path.with_suffix(".part").rename(path)
        return json.loads(path.read_text())


def _timed_log(command: list[str]) -> dict:
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True) as program:
        process = psutil.Process(program.pid)
        lines = [(round(sum(process.cpu_times()[:2]), 3), line.rstrip()) for line in program.stdout]
        _, status, usage = os.wait4(program.pid, 0)
    return {"seconds": usage.ru_utime + usage.ru_stime, "exit_code": os.waitstatus_to_exitcode(status), "lines": lines}


DESIGNS = {
    "picorv32": Design("picorv32", ("picorv32.v", "picorv32_top_wrapper.v"), ("--hx8k", "--package", "ct256")),
    "serv": Design("serv", ("serv/*.v", "serv_top_wrapper.v"), ("--hx1k", "--package", "tq144")),
    "vexriscv": Design("vexriscv", ("VexRiscv_Min.v",), ("--hx8k", "--package", "ct256"), "pythondata_cpu_vexriscv"),
    "lm32": Design("lm32", ("rtl/lm32_*.v",), ("--up5k", "--package", "sg48"), "pythondata_cpu_lm32"),
}

if __name__ == "__main__":
    first, count = map(int, sys.argv[2:4])
    for each_seed in range(first, first + count):
        DESIGNS[sys.argv[1]].log(each_seed)
