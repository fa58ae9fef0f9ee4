"""Any program as a solver. No shell is involved."""

import os
import re
import shlex
import shutil
import tempfile
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

from mulligan.runs.records import Outcome
from mulligan.solvers.goal import Goal, JudgedRun, Preference
from mulligan.solvers.programs.endings import Ending
from mulligan.solvers.programs.output_signals import SignalReader, compile_pattern
from mulligan.solvers.programs.presets import find_preset
from mulligan.solvers.programs.presets.base import SUCCESS_CODES, by_convention
from mulligan.solvers.programs.processes import MAX_OUTPUT, Program, kill_marked, new_mark
from mulligan.solvers.programs.watching import CLOCKS, Watch
from mulligan.solvers.protocol import Answer, RunHandle, Search, Solver, SolverCrash
from mulligan.support.errors import MulliganError, warn
from mulligan.support.text import plain_suffix
from mulligan.support.units import SECONDS
from mulligan.support.workers import unwinding_on_sigterm

if TYPE_CHECKING:
    from mulligan.solvers.answers import SatInstance

SEED_VARIABLE = "MULLIGAN_SEED"
# These are in a solver's settings only when they are set, so that stores made without them take more runs.
OPTIONAL: Mapping[str, Any] = {
    "failure_codes": [],
    "failure_pattern": "",
    "require": "",
    "target": "",
    "stdin": "",
    "preset": "",
}
_PLACEHOLDER = re.compile(r"(?<!\$)\{(seed|instance|dir)\}")
_VALUE_LINE = re.compile(rb"^v ([-\d ]+)\r?$", re.MULTILINE)


def filled(argument: str, values: Mapping[str, str]) -> str:
    """An argument with its placeholders replaced. A shell's `${dir}` is left alone.

    Args:
        argument: It may hold `{seed}`, `{instance}` and `{dir}`.
        values: By those names.
    """
    return _PLACEHOLDER.sub(lambda found: values[found[1]], argument)


class CommandSolver(Solver):
    """A command line, in which `{seed}`, `{instance}` and `{dir}` are replaced for each run.

    Args:
        command: As a shell would split it.
        options: Named like the flags for programs: `effort`, `signal`, `success_codes`, `success_pattern`,
            `failure_codes`, `failure_pattern`, `require`, `target`, `stdin` and `preset`.
    """

    defaults = {"effort": "wall", "signal": [], "success_codes": list(SUCCESS_CODES), "success_pattern": "", **OPTIONAL}
    suffixes: tuple[str, ...] = ()

    def __init__(self, command: str, options: Mapping[str, Any] | None = None) -> None:
        given = {key: value for key, value in (options or {}).items() if value is not None}
        super().__init__(command, given)
        try:
            self.arguments = shlex.split(command)
        except ValueError as error:
            raise MulliganError(f"cannot read the command ({error}); correct it") from None
        if not self.arguments:
            raise MulliganError("the command is empty; write it like 'prog --seed {seed} {instance}'")
        self.goal = Goal.read(self.options)
        self.options |= self.goal.options()
        self._read_rules()
        self.preset = find_preset(self.options["preset"], self.arguments[0])
        if not self.options["success_pattern"]:  # with one, the preset does not judge
            self.preset.check(self.arguments, self.goal)
        self.unit = SECONDS if self.options["effort"] in CLOCKS else self.options["effort"]

    def _read_rules(self) -> None:
        options = self.options
        options["signal"] = [options["signal"]] if isinstance(options["signal"], str) else list(options["signal"])
        SignalReader(options["signal"])
        for kind in ("success", "failure"):
            options[f"{kind}_codes"] = _exit_codes(options[f"{kind}_codes"], f"--{kind}-codes")
            compile_pattern(options[f"{kind}_pattern"], f"--{kind}-pattern")
        self._has_own_codes = options["success_codes"] != list(SUCCESS_CODES)
        if self._has_own_codes and (both := set(options["success_codes"]) & set(options["failure_codes"])):
            raise MulliganError(f"the exit status {min(both)} is in --success-codes and --failure-codes; keep one")

    def settings(self) -> dict[str, Any]:
        return {"name": self.name, "options": without_unset(self.options)}

    @property
    def remembers_runs(self) -> bool:
        return True

    @property
    def defines_success(self) -> bool:
        """Whether the user has said anything of what success or failure is."""
        rules = ("success_pattern", "failure_codes", "failure_pattern", "require", "target")
        return self._has_own_codes or any(self.options[rule] for rule in rules)

    @property
    def default_policy(self) -> str | None:
        """For `solve`. Where runs are expected to fail by themselves, Luby's short cutoffs would only be in the way."""
        may_fail = (
            self.preset.policy
            or self.goal.criterion
            or self.options["failure_codes"]
            or self.options["failure_pattern"]
        )
        return self.seed_loop_policy() if may_fail else None

    def seed_loop_policy(self, preference: Preference | None = None) -> str:
        """One that is never much worse than a plain seed loop, and uses the signal that the user cares about.

        Args:
            preference: What the user cares about, if the goal does not say.
        """
        ranking = self.goal.preference or preference
        if self.preset.policy is not None and (ranking is None or ranking.signal in self.preset.forecast_signals):
            return self.preset.policy
        lenient = "lenient:5s" if self.unit == SECONDS else "lenient:1000"
        return lenient if ranking is None or ranking.signal == self.options["effort"] else f"{lenient},{ranking}"

    def uses(self, placeholder: str) -> bool:
        """Whether the command holds a placeholder.

        Args:
            placeholder: `seed`, `instance` or `dir`.
        """
        return any(placeholder in _PLACEHOLDER.findall(each) for each in self.arguments)

    def open(self, instance: Any) -> Search:
        if not self.uses("seed") and SEED_VARIABLE not in self.name:
            warn(
                f"the command has no {{seed}}; unless the program reads {SEED_VARIABLE} or seeds itself, every "
                "restart repeats the same run"
            )
        return CommandSearch(self, existing_path(instance))

    def judge(self, ending: Ending) -> Answer | None:
        """The answer of a run that ended by itself, or None if it failed. The user's rules come before the preset's.

        Args:
            ending: What it left behind.
        """
        options, code = self.options, ending.exit_code
        if code in options["failure_codes"]:
            return None
        if code >= 0 and options["failure_pattern"] and ending.says(options["failure_pattern"]):
            return None
        if pattern := options["success_pattern"]:
            if code >= 0 and ending.says(pattern):
                return by_convention(ending, [code], trust_words=False)
            by_convention(ending, options["success_codes"], trust_words=False)  # only to tell a crash from a failure
            return None
        if self._has_own_codes:
            return by_convention(ending, options["success_codes"], trust_words=self.goal.criterion is None)
        return self.preset.judge(ending, self.goal)


def without_unset(options: Mapping[str, Any]) -> dict[str, Any]:
    """Options as a store holds them.

    Args:
        options: Some of which may be `OPTIONAL`.
    """
    return {key: value for key, value in options.items() if value or key not in OPTIONAL}


def existing_path(instance: Any) -> str:
    """The absolute path of an instance, which no program can take for a flag.

    Args:
        instance: What the user gave.
    """
    if not isinstance(instance, str | os.PathLike) or not os.path.exists(instance):
        raise MulliganError(f"{instance} does not exist; check the path")
    return os.path.abspath(instance)


def _exit_codes(given: Any, flag: str) -> list[int]:
    try:
        if isinstance(given, str | int):
            given = str(given).replace(",", " ").split()
        return [int(each) for each in given]
    except (ValueError, TypeError):
        raise MulliganError(f"cannot read {flag} {given!r}; write whole numbers, as in 1,2") from None


@dataclass(frozen=True)
class Attempt:
    """One run of a program, once it is over.

    Args:
        seed: Its seed.
        outcome: `failed` for any run that ended by itself without success, and None for a crash.
        effort: Its length.
        ending: What the program left behind.
        answer: Its answer if it was solved, and otherwise its incumbent, if any.
        signals: The last value of each.
        readings: The signals of its first lines.
        folder: What `{dir}` stood for. It is removed when `CommandSearch.note` returns.
    """

    seed: int
    outcome: Outcome | None
    effort: float
    ending: Ending
    answer: Answer | None
    signals: Mapping[str, float]
    readings: Sequence[Mapping[str, float]]
    folder: str | None


class CommandSearch(Search):
    """Runs a command, once for each seed.

    Args:
        solver: The command and its options.
        path: The instance, or "" if there is none.
    """

    always_read = False

    def __init__(self, solver: CommandSolver, path: str) -> None:
        self.solver, self.path = solver, path
        self.is_cnf = bool(path) and plain_suffix(path) in (".cnf", ".dimacs")
        self.reader = SignalReader(solver.options["signal"])
        self._mark, self._uses_folder = new_mark(), solver.uses("dir")
        self._signals_seen: set[str] = set()
        self._best = Answer("unknown")

    def arguments(self, values: Mapping[str, str]) -> list[str]:
        """The command of one run.

        Args:
            values: What `seed`, `instance` and `dir` stand for.
        """
        return [filled(each, values) for each in self.solver.arguments]

    def is_cancelled(self) -> bool:
        """Whether something other than the policy wants the run to stop."""
        return False

    def run(self, run: RunHandle) -> Answer | None:
        with unwinding_on_sigterm():
            folder = tempfile.mkdtemp(prefix="mulligan-") if self._uses_folder else None
            try:
                return self._run_in(folder, JudgedRun(run, self.solver.goal))
            finally:
                if folder is not None:
                    shutil.rmtree(folder, ignore_errors=True)

    def _run_in(self, folder: str | None, run: JudgedRun) -> Answer | None:
        values = {"seed": str(run.seed), "instance": self.path, "dir": folder or ""}
        arguments, stdin = self.arguments(values), self.stdin(values)
        self.reader.known = self.solver.preset.reader()
        watch = Watch(run, self.reader, self.solver.options["effort"], always_read=self.always_read)
        program = Program(arguments, self._mark, {SEED_VARIABLE: values["seed"]}, stdin)
        by_itself = watch.follow(program, self.is_cancelled, writes_files=folder is not None)
        output, errors = program.output.content(), program.errors.content()
        ending = Ending(arguments, program.exit_code or 0, output, errors, by_itself, program.output.truncated)
        self._signals_seen.update(run.values)
        attempt = Attempt(run.seed, None, run.effort, ending, None, run.values, watch.readings, folder)
        try:
            answer = self._answer(run, ending)
        except SolverCrash:
            self.note(attempt)
            raise
        if answer is not None and answer.status != "unknown":
            run.finish()
            self.note(replace(attempt, outcome="solved", answer=answer))
            return answer
        if by_itself:
            run.fail()
        outcome: Outcome = "failed" if by_itself else "censored"
        self.note(replace(attempt, outcome=outcome, answer=answer or self._incumbent(run, ending)))
        return answer

    def stdin(self, values: Mapping[str, str]) -> str:
        """The file that one run reads.

        Args:
            values: What `seed`, `instance` and `dir` stand for.
        """
        path = filled(self.solver.options["stdin"], values) or os.devnull
        if path != os.devnull and not os.path.isfile(path):
            raise MulliganError(f"--stdin {path} is not a file that every run can read anew; check the path")
        return path

    def judge(self, ending: Ending) -> Answer | None:
        """As `CommandSolver.judge`.

        Args:
            ending: What a run left behind.
        """
        return self.solver.judge(ending)

    def _answer(self, run: JudgedRun, ending: Ending) -> Answer | None:
        if run.reached:
            return Answer("solved", output=ending.output, exit_code=0)
        answer = self.judge(ending) if ending.by_itself else None
        if answer is None:
            return None
        if not self._meets_goal(run):
            return None
        if (clock := self.solver.options["effort"]) not in CLOCKS and clock not in self._signals_seen:
            warn(f"the program finished without printing {clock!r}, so its effort is 0; check --signal")
        if ending.truncated:
            warn(f"the winning run printed more than {MAX_OUTPUT >> 20} MiB; only the end is kept")
        return self.checked(replace(answer, output=answer.output or ending.output), ending)

    def _meets_goal(self, run: JudgedRun) -> bool:
        if (criterion := self.solver.goal.criterion) and criterion.signal not in self._signals_seen:
            seen = ", ".join(sorted(self._signals_seen)) or "none"
            warn(f"a run ended without printing {criterion.signal!r}, so it has failed; check --signal (seen: {seen})")
        return run.meets_goal

    def _incumbent(self, run: JudgedRun, ending: Ending) -> Answer | None:
        goal = self.solver.goal
        if goal.criterion is None:
            return self.solver.preset.incumbent(ending)
        if goal.criterion.signal not in run.values or (goal.require and not ending.by_itself):
            return None
        return Answer("unknown", output=ending.output, badness=goal.badness(run.value))

    def note(self, attempt: Attempt) -> None:
        """Take note of a run that is over, while its folder is still there.

        Args:
            attempt: The run.
        """
        answer = attempt.answer
        if answer is None or answer.status != "unknown":
            return
        if answer.badness < self._best.badness or not self._best.output:
            self._best = answer

    def best_so_far(self) -> Answer:
        return self._best

    @cached_property
    def sat_instance(self) -> "SatInstance":
        """The instance, read as a formula."""
        from mulligan.solvers.answers import SatInstance

        return SatInstance(self.path)

    def checked(self, answer: Answer, ending: Ending) -> Answer:
        """The answer, with its assignment verified if the instance is CNF and the program printed one.

        Args:
            answer: As the program states it.
            ending: What it left behind.
        """
        if answer.status != "sat" or not self.is_cnf:
            return answer
        unverified = replace(answer, details={"verified": False})
        values = b" ".join(_VALUE_LINE.findall(ending.output))
        if not values or ending.truncated:
            return unverified
        try:
            instance = self.sat_instance
        except MulliganError as error:
            warn(f"the answer is not verified: {error}")
            return unverified
        true = {int(word) for word in values.split() if word.isdigit()}
        found = instance.answer([each if each in true else -each for each in range(1, instance.formula.variables + 1)])
        return replace(answer, solution=found.solution, details=found.details)

    def close(self) -> None:
        kill_marked(self._mark)
