"""Any program as a solver. No shell is involved."""

import math
import os
import re
import shlex
import time
from collections.abc import Mapping
from functools import cached_property
from typing import Any

from mulligan.solvers.answers import SatInstance
from mulligan.solvers.programs.output_signals import SignalReader, compile_pattern
from mulligan.solvers.programs.processes import MAX_OUTPUT, Program, kill_marked, new_mark
from mulligan.solvers.protocol import Answer, RunHandle, Search, Solver, SolverCrash
from mulligan.support.errors import MulliganError, warn
from mulligan.support.text import plain_suffix
from mulligan.support.units import SECONDS
from mulligan.support.workers import unwinding_on_sigterm

CLOCKS = ("wall", "cpu")
_POLL_SECONDS = 0.02
_SILENT_SECONDS = 30
_STATUS_LINE = re.compile(rb"^s (SATISFIABLE|UNSATISFIABLE|UNKNOWN|INDETERMINATE)\s*$", re.MULTILINE)
_VALUE_LINE = re.compile(rb"^v ([-\d ]+)\r?$", re.MULTILINE)


class CommandSolver(Solver):
    """Options: `effort` is wall, cpu or the name of a signal that counts it; `signal` lists regular
    expressions; success is an exit status in `success_codes`, or with `success_pattern`, output that matches.
    """

    defaults = {"effort": "wall", "signal": [], "success_codes": [0, 10, 20], "success_pattern": ""}
    suffixes: tuple[str, ...] = ()

    def __init__(self, command: str, options: Mapping[str, Any] | None = None) -> None:
        super().__init__(command, options)
        try:
            self.arguments = shlex.split(command)
            codes, signals = self.options["success_codes"], self.options["signal"]
            self.options["success_codes"] = [
                int(each) for each in (codes.split(",") if isinstance(codes, str) else codes)
            ]
        except (ValueError, TypeError) as error:
            raise MulliganError(f"cannot read the command or its success codes ({error}); correct them") from None
        if not self.arguments:
            raise MulliganError("the command is empty; write it like 'prog --seed {seed} {instance}'")
        self.options["signal"] = [signals] if isinstance(signals, str) else list(signals)
        SignalReader(self.options["signal"])
        compile_pattern(self.options["success_pattern"], "--success-pattern")
        self.unit = SECONDS if self.options["effort"] in CLOCKS else self.options["effort"]

    def open(self, instance: Any) -> Search:
        if "{seed}" not in " ".join(self.arguments):
            warn("the command has no {seed}; unless the program seeds itself, every restart repeats the same run")
        return CommandSearch(self, instance)


class CommandSearch(Search):
    def __init__(self, solver: CommandSolver, instance: Any) -> None:
        if not isinstance(instance, str | os.PathLike) or not os.path.exists(instance):
            raise MulliganError(f"{instance} does not exist; check the path")
        self.solver, self.path = solver, os.path.abspath(instance)
        self.is_cnf = plain_suffix(instance) in (".cnf", ".dimacs")
        self._mark, self._clock = new_mark(), solver.options["effort"]
        self._reader = SignalReader(solver.options["signal"])
        self._counter_seen = False

    def arguments(self, seed: int) -> list[str]:
        values = {"{seed}": str(seed), "{instance}": self.path}
        return [
            re.sub(r"\{seed\}|\{instance\}", lambda found: values[found[0]], each) for each in self.solver.arguments
        ]

    def run(self, run: RunHandle) -> Answer | None:
        with unwinding_on_sigterm():
            self._began = time.perf_counter()
            program = Program(self.arguments(run.seed), self._mark)
            try:
                while not run.stopped and not program.has_ended():
                    self._report(run, program, program.lines(self._wait(run)))
            finally:
                ended_by_itself = program.exit_code is not None
                last_lines = program.end()
        if self._clock not in CLOCKS:
            self._report(run, program, last_lines)
        effort = self._effort(run, program)
        # By the clock, a program that had already ended has its answer; by a counter, the stop came first.
        if run.stopped and not (ended_by_itself and self._clock in CLOCKS):
            run.report(effort)
            return None
        try:
            answer = self.judge(program)
        except SolverCrash:
            run.report(effort)
            raise
        if answer is None:
            run.report(effort)
            return None
        if self._clock not in CLOCKS and not self._counter_seen:
            warn(f"the program finished without printing {self._clock!r}, so its effort is 0; check --signal")
        run.finish(effort)
        return answer

    def _wait(self, run: RunHandle) -> float:
        if self._clock == "wall":
            return min(_POLL_SECONDS, max(0.0, run.next_check - (time.perf_counter() - self._began)))
        if not self._counter_seen and self._clock != "cpu" and time.perf_counter() - self._began > _SILENT_SECONDS:
            raise MulliganError(
                f"the program has not printed {self._clock!r} in {_SILENT_SECONDS} seconds, so its runs cannot "
                "be stopped; check --signal and --effort"
            )
        return _POLL_SECONDS / 2

    def _effort(self, run: RunHandle, program: Program) -> float:
        if self._clock == "wall":
            return time.perf_counter() - self._began
        return max(run.effort, program.cpu_seconds()) if self._clock == "cpu" else run.effort

    def _report(self, run: RunHandle, program: Program, lines: list[bytes]) -> None:
        if self._clock in CLOCKS:
            signals: dict[str, float] = {}
            for line in lines if run.wants_signals else ():
                signals |= self._reader.read(line)
            if self._clock == "wall" or not lines or time.perf_counter() - self._began >= run.next_check:
                run.report_all(self._effort(run, program), signals)
            else:
                run.report_all(run.effort, signals)
            return
        for signals in filter(None, map(self._reader.read, lines)):
            counter = signals.pop(self._clock, None)
            self._counter_seen |= counter is not None
            if run.stopped or run.report_all(self.counted(run, counter), signals):
                return

    def counted(self, run: RunHandle, counter: float | None) -> float:
        return run.effort if counter is None or math.isnan(counter) else counter

    def judge(self, program: Program) -> Answer | None:
        """The answer of a program that ended by itself, or None if it gave up."""
        options, code, output = self.solver.options, program.exit_code or 0, program.output.content()
        expected = code in options["success_codes"]
        succeeded = expected
        if pattern := options["success_pattern"]:
            text = (output + b"\n" + program.errors.content()).decode(errors="replace")
            succeeded = code >= 0 and re.search(pattern, text, re.MULTILINE) is not None
        if not succeeded and not expected:
            raise crash_of(program)
        said = _STATUS_LINE.findall(output)[-1:]
        if not succeeded or said in ([b"UNKNOWN"], [b"INDETERMINATE"]):
            return None
        if program.output.truncated:
            warn(f"the winning run printed more than {MAX_OUTPUT >> 20} MiB; only the end is kept")
        answer = Answer("solved")
        if code == 20 or said == [b"UNSATISFIABLE"]:
            answer = Answer("unsat")
        elif code == 10 or said:
            values = b" ".join(_VALUE_LINE.findall(output))
            answer = self.checked(values) if self.is_cnf and not program.output.truncated else Answer("sat")
        return Answer(answer.status, answer.solution, answer.details, output, code)

    @cached_property
    def sat_instance(self) -> SatInstance:
        return SatInstance(self.path)

    def checked(self, values: bytes) -> Answer:
        if not values:
            return Answer("sat", details={"verified": False})
        try:
            instance = self.sat_instance
        except MulliganError as error:
            warn(f"the answer is not verified: {error}")
            return Answer("sat", details={"verified": False})
        true = {int(word) for word in values.split() if word.isdigit()}
        return instance.answer([each if each in true else -each for each in range(1, instance.formula.variables + 1)])

    def close(self) -> None:
        kill_marked(self._mark)


def crash_of(program: Program) -> SolverCrash:
    code = program.exit_code or 0
    how = f"was killed by signal {-code}" if code < 0 else f"exited with status {code}"
    said = (program.errors.content().strip() or program.output.content().strip())[-600:].decode(errors="replace")
    last_lines = " | ".join(line.strip() for line in said.splitlines()[-4:])
    return SolverCrash(f"the program {how}" + (f", saying: {last_lines}" if last_lines else " and said nothing"))
