"""A command, and the rules by which its runs are judged."""

import os
import re
import shlex
from collections.abc import Mapping
from typing import Any

from mulligan.solvers.goal import Goal, Preference
from mulligan.solvers.programs.launches import SEED_VARIABLE, placeholders_in
from mulligan.solvers.programs.output_signals import SignalReader, compile_pattern
from mulligan.solvers.programs.presets import find_preset
from mulligan.solvers.programs.presets.base import SUCCESS_CODES, by_convention
from mulligan.solvers.programs.transcripts import Transcript
from mulligan.solvers.programs.watching import CLOCKS
from mulligan.solvers.protocol import Answer, Overlap, Solver
from mulligan.support.errors import MulliganError
from mulligan.support.units import SECONDS

# These are in a solver's settings only when they are set, so that stores made without them take more runs.
OPTIONAL: Mapping[str, Any] = {
    "failure_codes": [],
    "failure_pattern": "",
    "require": "",
    "target": "",
    "stdin": "",
    "preset": "",
}
_TIME_LIMIT = re.compile(
    r"(?i)(?:^|[\s/;&|(])(g?timeout(?=\s)"
    r"|-*(?:\w+[-_.])?(?:time[-_]?(?:out|limit)|t[-_]?limit|max[-_]?(?:run)?(?:time|seconds)|wall[-_]?time|deadline)"
    r"[\w-]*(?=[\s=:]+\d))"
)


class CommandRules(Solver):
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
        self.default_policy = self.seed_loop_policy()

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

    def seed_loop_policy(self, preference: Preference | None = None) -> str:
        """One that is never much worse than a plain seed loop, and uses the signal that the user cares about.

        Args:
            preference: What the user cares about, if the goal does not say.
        """
        ranking = self.goal.preference or preference
        if self.preset.policy is not None and (ranking is None or ranking.signal in self.preset.forecast_signals):
            return self.preset.policy
        return "turns" if ranking is None or ranking.signal == self.options["effort"] else f"turns:{ranking}"

    def uses(self, placeholder: str) -> bool:
        """Whether the command holds a placeholder.

        Args:
            placeholder: `seed`, `instance` or `dir`.
        """
        return any(placeholder in placeholders_in(each) for each in self.arguments)

    @property
    def passes_seed(self) -> bool:
        """Whether the command names the seed in either way."""
        return self.uses("seed") or SEED_VARIABLE in self.name

    @property
    def passes_instance(self) -> bool:
        """Whether the runs get the instance, as an argument or as their input."""
        return self.uses("instance") or "{instance}" in self.options["stdin"]

    @property
    def solves_empty_problem(self) -> bool:
        """Whether the program is given nothing to read, and would report success. A wrapper may find its own input."""
        program, *rest = self.arguments
        if not (self.preset.solves_empty_input and self.preset.is_program(os.path.basename(program))):
            return False
        return not self.options["stdin"] and not any(map(_may_be_a_file, rest))

    @property
    def has_folder(self) -> bool:
        """Whether each run needs a folder of its own."""
        return self.uses("dir") or self.preset.writes_input(self.arguments, self.options["stdin"])

    @property
    def own_time_limit(self) -> str | None:
        """The word in the command that seems to set a limit by the wall clock, if any."""
        found = _TIME_LIMIT.search(" ".join(self.arguments))
        return found[1] if found else None

    @property
    def overlap(self) -> Overlap:
        """As `Search.overlap`."""
        can_overlap = self.preset.can_overlap(self.arguments, self.options["stdin"])
        return "safe" if can_overlap and self.own_time_limit is None else "if asked"

    @property
    def first_seeds(self) -> tuple[int, ...]:
        """The seeds to try before all others."""
        return () if self.preset.first_seed is None else (self.preset.first_seed,)

    def judge(self, transcript: Transcript) -> Answer | None:
        """The answer of a run that ended by itself, or None if it failed. The user's rules come before the preset's.

        Args:
            transcript: What it left behind.
        """
        options, code = self.options, transcript.exit_code
        if code in options["failure_codes"]:
            return None
        if code >= 0 and options["failure_pattern"] and transcript.says(options["failure_pattern"]):
            return None
        if pattern := options["success_pattern"]:
            if code >= 0 and transcript.says(pattern):
                return by_convention(transcript, [code], trust_words=False)
            by_convention(
                transcript, options["success_codes"], trust_words=False
            )  # only to tell a crash from a failure
            return None
        if self._has_own_codes:
            return by_convention(transcript, options["success_codes"], trust_words=self.goal.criterion is None)
        return self.preset.judge(transcript, self.goal)


def without_unset(options: Mapping[str, Any]) -> dict[str, Any]:
    """Options as a store holds them.

    Args:
        options: Some of which may be `OPTIONAL`.
    """
    return {key: value for key, value in options.items() if value or key not in OPTIONAL}


def _may_be_a_file(argument: str) -> bool:
    """A bare word or number that is no file's name is the value of a flag."""
    if argument.startswith("-") or argument == "{seed}":
        return False
    return os.path.exists(argument) or not argument.isalnum()


def _exit_codes(given: Any, flag: str) -> list[int]:
    try:
        if isinstance(given, str | int):
            given = str(given).replace(",", " ").split()
        return [int(each) for each in given]
    except (ValueError, TypeError):
        raise MulliganError(f"cannot read {flag} {given!r}; write whole numbers, as in 1,2") from None
