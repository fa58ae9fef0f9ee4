"""`--solver NAME` for the well-known programs: the whole command, and the files that it is given."""

import os
import re
import shlex
import shutil
import tempfile
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from mulligan.problems.dimacs import dimacs_text
from mulligan.problems.shuffling import shuffled
from mulligan.solvers.options import read_options, require_choice
from mulligan.solvers.programs.command import CommandSolver, existing_path
from mulligan.solvers.programs.command_search import Attempt, CommandSearch
from mulligan.solvers.programs.presets import PRESETS
from mulligan.solvers.programs.presets.minizinc import SEPARATOR, method_of, with_includes
from mulligan.solvers.programs.presets.sat import SatPreset
from mulligan.solvers.programs.rules import OPTIONAL, without_unset
from mulligan.solvers.programs.watching import CLOCKS
from mulligan.solvers.protocol import Answer, Search
from mulligan.support.errors import MulliganError

_RULES = {key: default for key, default in OPTIONAL.items() if key not in ("stdin", "preset")}


class PresetSolver(CommandSolver):
    """A well-known program.

    Args:
        name: Which one.
        options: `effort` (wall, cpu or, for the SAT solvers, conflicts), more `arguments`, `shuffle` for the SAT
            solvers and `architecture` for nextpnr; and `signal`, `require`, `target`, `failure_codes` and
            `failure_pattern`, as for any program.
    """

    def __init__(self, name: str, options: Mapping[str, Any] | None = None) -> None:
        preset = PRESETS[name]
        is_sat = isinstance(preset, SatPreset)
        defaults: dict[str, Any] = {"effort": "wall", "arguments": ""}
        if is_sat:
            defaults["shuffle"] = name == "cadical"  # CaDiCaL first looks at its seed after some thousand conflicts
        if name == "nextpnr":
            defaults["architecture"] = "ice40"
        own = read_options(name, options or {}, {**defaults, "signal": [], **_RULES})
        require_choice(own, "effort", *CLOCKS, *(["conflicts"] if is_sat else []))
        executable = f"nextpnr-{own['architecture']}" if name == "nextpnr" else preset.executable
        start = shlex.join([executable, *preset.progress_arguments, *preset.seed_arguments])
        shared = {key: own[key] for key in ("effort", "signal", *_RULES)}
        super().__init__(f"{start} {own['arguments']} {preset.instance_arguments}", shared)
        self.name, self.suffixes = name, preset.suffixes
        self.own = own | {key: self.options[key] for key in shared}

    def settings(self) -> dict[str, Any]:
        options = {key: value for key, value in without_unset(self.own).items() if value or key != "signal"}
        return {"name": self.name, "options": options}

    def open(self, instance: Any) -> Search:
        if shutil.which(self.arguments[0]) is None:
            package = self.arguments[0] if self.name == "nextpnr" else self.name
            raise MulliganError(f"{self.arguments[0]} is not installed; install it with: apt-get install {package}")
        if isinstance(self.preset, SatPreset):
            return _SatSearch(self, existing_path(instance))
        return (_MiniZincSearch if self.name == "minizinc" else CommandSearch)(self, existing_path(instance))

    def instances_among(self, paths: Sequence[Path]) -> Sequence[Path]:
        if self.name != "minizinc":
            return paths
        parts = {each.resolve() for path in paths for each in self.companions(path)}
        parts |= {Path(each).resolve() for each in self.arguments if each.endswith((".mzn", ".dzn"))}
        return [path for path in paths if path.resolve() not in parts]

    def companions(self, path: Path) -> Sequence[Path]:
        if self.name != "minizinc":
            return ()
        if path.suffix == ".mzn":
            return with_includes([path])[1:]
        model = self.model_for(path)
        return () if model is None else with_includes([model])

    def model_for(self, path: Path) -> Path | None:
        """The MiniZinc model that goes with a data file, unless the arguments name one.

        It is the only model in the file's folder, or else in the folder above.

        Args:
            path: An instance.
        """
        if path.suffix not in (".dzn", ".json") or any(each.endswith(".mzn") for each in self.arguments):
            return None
        for folder in path.absolute().parents[:2]:
            models = sorted(folder.glob("*.mzn"))
            included = {each.resolve() for model in models for each in with_includes([model])[1:]}
            models = [model for model in models if model.resolve() not in included]
            if len(models) == 1:
                return models[0]
            if models:
                break
        raise MulliganError(f"cannot tell which model goes with {path}; name it with --option arguments=MODEL.mzn")


class _MiniZincSearch(CommandSearch):
    """An optimization is made to print every solution with its objective, so that a stopped run has an incumbent."""

    solver: PresetSolver

    def __init__(self, solver: PresetSolver, path: str) -> None:
        super().__init__(solver, path)
        model = solver.model_for(Path(path))
        self._more = [] if model is None else [str(model)]
        self._rewrites = False
        given = solver.arguments
        self._shows_all = any(each.startswith(("-a", "--all", "-i", "--intermediate")) for each in given)
        if method_of([*given, *self._more, path]) in ("minimize", "maximize"):
            self._more += ["--intermediate", "--output-objective"]
            # An output item hides the objective, unless it is wrapped in data that `_as_written` unwraps again.
            if not any(each.startswith("--output-mode") for each in given) and not path.endswith(".fzn"):
                self._rewrites = "--json-stream" not in given
                self._more += ["--output-mode", "dzn", *(["--output-output-item"] if self._rewrites else [])]

    def arguments(self, values: Mapping[str, str]) -> list[str]:
        return [*super().arguments(values), *self._more]

    def checked(self, answer: Answer, attempt: Attempt) -> Answer:
        return self._as_written(answer)

    def best_so_far(self) -> Answer:
        return self._as_written(super().best_so_far())

    def _as_written(self, answer: Answer) -> Answer:
        """With the output that the user's own arguments would have given."""
        if not self._rewrites:
            return answer
        *solutions, rest = answer.output.decode(errors="replace").split(f"{SEPARATOR}\n")
        comments = [line for each in solutions for line in each.splitlines(keepends=True) if line.startswith("%")]
        shown = [f"{_unwrapped(each)}{SEPARATOR}\n" for each in (solutions if self._shows_all else solutions[-1:])]
        # After the last separator there may be the start of a solution that a stop cut short.
        ending = [line for line in rest.splitlines(keepends=True) if line.startswith(("%", "====="))]
        return replace(answer, output="".join([*comments, *shown, *ending]).encode())


def _unwrapped(solution: str) -> str:
    if item := re.search(r'^_output = "(.*)";$', solution, re.MULTILINE):
        text = re.sub(r"\\(.)", lambda found: {"n": "\n", "t": "\t"}.get(found[1], found[1]), item[1])
        return text if text.endswith("\n") else f"{text}\n"
    return "".join(line for line in solution.splitlines(keepends=True) if not line.startswith(("%", "_objective")))


class _SatSearch(CommandSearch):
    """The program gets a plain copy, so that compression, squares and SATLIB's ending work with all of them."""

    solver: PresetSolver

    def __init__(self, solver: PresetSolver, path: str) -> None:
        super().__init__(solver, path)
        self.is_cnf, self._formula = self.sat_instance.is_cnf, self.sat_instance.formula
        self.has_folder |= solver.own["shuffle"] or solver.name == "minisat"
        folder = self._resources.enter_context(tempfile.TemporaryDirectory(prefix="mulligan-"))
        self.path = os.path.join(folder, "instance.cnf")
        if not solver.own["shuffle"]:
            Path(self.path).write_text(dimacs_text(self._formula))

    def arguments(self, values: Mapping[str, str]) -> list[str]:
        seed = int(values["seed"])
        if self.solver.own["shuffle"]:
            values = {**values, "instance": os.path.join(values["dir"], "instance.cnf")}
            Path(values["instance"]).write_text(dimacs_text(shuffled(self._formula, seed)[0]))
        if self.solver.name == "minisat":  # it takes no seed of 0, and writes its assignment to a file
            return [*super().arguments({**values, "seed": str(seed + 1)}), os.path.join(values["dir"], "result")]
        return super().arguments(values)

    def checked(self, answer: Answer, attempt: Attempt) -> Answer:
        transcript = attempt.transcript
        lines = transcript.output.splitlines()
        # Its own answer lines may name shuffled variables, so they give way to the checked answer.
        comments = b"".join(line + b"\n" for line in lines if line.startswith(b"c"))
        if answer.status != "sat":
            return Answer(answer.status, output=comments)
        if self.solver.name == "minisat":
            values = Path(transcript.arguments[-1]).read_bytes()
        else:
            values = b" ".join(line for line in lines if line.startswith(b"v "))
        if not values or transcript.truncated:  # it was told not to print them
            return Answer("sat", details={"verified": False}, output=comments)
        names = np.arange(1, self._formula.variables + 1)
        if self.solver.own["shuffle"]:
            names = shuffled(self._formula, attempt.seed)[1]
        true = np.isin(names, [int(each) for each in values.split() if each.isdigit()])
        return replace(self.sat_instance.answer_from_truth(true), output=comments)
