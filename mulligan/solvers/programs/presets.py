"""Well-known programs, with the flags that make their seeds matter and the patterns of their progress rows."""

import os
import shutil
import tempfile
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from mulligan.problems.dimacs import dimacs_text
from mulligan.problems.shuffling import shuffled
from mulligan.solvers.options import read_options, require_choice
from mulligan.solvers.programs.command import CLOCKS, CommandSearch, CommandSolver, crash_of
from mulligan.solvers.programs.processes import Program
from mulligan.solvers.protocol import Answer, RunHandle, Search
from mulligan.support.errors import MulliganError


class _Preset(NamedTuple):
    command: str
    signals: tuple[str, ...]


_PRESETS = {
    "cadical": _Preset(
        "cadical --no-colors --seed={seed}",
        (
            r"^c \S +[\d.]+ +\d+ +(?P<level>\d+) +\d+ +\d+ +(?P<conflicts>\d+) +\d+ +(?P<trail>\d+)% +(?P<glue>\d+)"
            r" +\d+ +\d+ +(?P<remaining>\d+)%",
            r"^c conflicts: +(?P<conflicts>\d+)",
        ),
    ),
    "minisat": _Preset(
        "minisat -rnd-init -rnd-seed={seed}",
        (
            r"^\| +(?P<conflicts>\d+) \| +(?P<variables>\d+) .*\| +\d+ +\d+"
            r" +(?P<clause_size>\d+) \| +(?P<progress>[\d.]+) %",
            r"^conflicts +: (?P<conflicts>\d+)",
        ),
    ),
    "cryptominisat": _Preset(
        "cryptominisat5 --polar rnd -r {seed}",
        (
            r"^c rst +\S+ +\S+ +\S+ +\S+ +(?P<conflicts>\d+[KM]?) +(?P<variables>\d+[KM]?)"
            r" .* (?P<clause_size>[\d.]+)\s*$",
            r"^c conflicts +: (?P<conflicts>\d+)",
        ),
    ),
    "picosat": _Preset(
        "picosat -v -i 3 -s {seed}",
        (
            r"^c \S +[\d.]+ +(?P<level>[\d.]+) +(?P<variables>\d+) +[\d.]+ +\d+ +(?P<conflicts>\d+)"
            r" +\d+ +\d+ +(?P<agility>[\d.]+)",
            r"^c (?P<conflicts>\d+) conflicts",
        ),
    ),
    "minizinc": _Preset("minizinc -s -r {seed}", (r"^%%%mzn-stat: failures=(?P<failures>\d+)",)),
}
_MINIZINC_ANSWER = r"^(----------|==========|=====UNSATISFIABLE=====)$"


class PresetSolver(CommandSolver):
    """Options: `effort` (wall, cpu or conflicts), more `arguments`, and `shuffle` for the SAT solvers."""

    def __init__(self, name: str, options: Mapping[str, Any] | None = None) -> None:
        preset, is_sat = _PRESETS[name], name != "minizinc"
        # CaDiCaL first looks at its seed after some thousand conflicts.
        shuffle = {"shuffle": name == "cadical"} if is_sat else {}
        self.own = read_options(name, options or {}, {"effort": "wall", "arguments": "", **shuffle})
        require_choice(self.own, "effort", *CLOCKS, *(["conflicts"] if is_sat else []))
        success = {"success_codes": [10, 20]} if is_sat else {"success_pattern": _MINIZINC_ANSWER}
        super().__init__(
            f"{preset.command} {self.own['arguments']} {{instance}}",
            {"effort": self.own["effort"], "signal": preset.signals, **success},
        )
        self.name, self.suffixes = name, (".cnf", ".dimacs", ".pls") if is_sat else (".mzn", ".dzn", ".fzn")

    def settings(self) -> dict[str, Any]:
        return {"name": self.name, "options": self.own}

    def open(self, instance: Any) -> Search:
        if shutil.which(self.arguments[0]) is None:
            raise MulliganError(f"{self.arguments[0]} is not installed; install it with: apt-get install {self.name}")
        return _MiniZincSearch(self, instance) if self.name == "minizinc" else _SatSearch(self, instance)


class _MiniZincSearch(CommandSearch):
    def judge(self, program: Program) -> Answer | None:
        """Its exit status says nothing, so only the output counts."""
        output = program.output.content()
        if b"=====ERROR=====" in output or program.exit_code:
            raise crash_of(program)
        answer = super().judge(program)
        return replace(answer, status="unsat") if answer and b"=====UNSATISFIABLE=====" in output else answer


class _SatSearch(CommandSearch):
    """The program gets a plain copy, so that compression, squares and SATLIB's ending work with all of them."""

    solver: PresetSolver

    def __init__(self, solver: PresetSolver, instance: Any) -> None:
        super().__init__(solver, instance)
        formula = self.sat_instance.formula
        self._folder = tempfile.TemporaryDirectory(prefix="mulligan-")
        self.path, self._result = (
            os.path.join(self._folder.name, "instance.cnf"),
            Path(self._folder.name, "result"),
        )
        self._names, self.is_cnf = np.arange(1, formula.variables + 1), self.sat_instance.is_cnf
        Path(self.path).write_text(dimacs_text(formula))

    def arguments(self, seed: int) -> list[str]:
        if self.solver.own["shuffle"]:
            formula, self._names = shuffled(self.sat_instance.formula, seed)
            Path(self.path).write_text(dimacs_text(formula))
        if self.solver.name == "minisat":  # it takes no seed of 0, and writes its assignment to a file
            return [*super().arguments(seed + 1), str(self._result)]
        return super().arguments(seed)

    def counted(self, run: RunHandle, counter: float | None) -> float:
        return max(run.effort, counter or 0)  # a count such as 28K may round below the one before

    def judge(self, program: Program) -> Answer | None:
        code, output = program.exit_code, program.output.content()
        if code in (0, 15) and (b"INDETERMINATE" in output or b"UNKNOWN" in output):
            return None
        if code not in (10, 20):
            raise crash_of(program)
        answer = Answer("unsat")
        if code == 10:
            lines = (
                self._result.read_bytes()
                if self.solver.name == "minisat"
                else b" ".join(line for line in output.splitlines() if line.startswith(b"v "))
            )
            answer = self.sat_instance.answer_from_truth(
                np.isin(self._names, [int(each) for each in lines.split() if each.isdigit()])
            )
        # Its own answer lines may name shuffled variables, so they give way to the checked answer.
        comments = b"".join(line + b"\n" for line in output.splitlines() if line.startswith(b"c"))
        return replace(answer, output=comments)

    def close(self) -> None:
        super().close()
        self._folder.cleanup()
