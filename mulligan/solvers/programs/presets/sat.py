"""SAT solvers: the flags that make their seeds matter, and the patterns of their progress rows."""

from collections.abc import Sequence

from mulligan.solvers.goal import Goal
from mulligan.solvers.programs.presets.base import Preset
from mulligan.solvers.programs.transcripts import SAT_CODE, UNSAT_CODE, Transcript
from mulligan.solvers.protocol import Answer

_AT_LIMIT_CODES = (0, 15)  # 15 is CryptoMiniSat's
_HARMLESS_FLAGS = ("-q", "--quiet", "-n", "-v")


class SatPreset(Preset):
    """Only 10 and 20 are answers. Exit 0 means a limit, or for PicoSAT even a missing file."""

    suffixes = (".cnf", ".dimacs", ".pls")

    def can_overlap(self, arguments: Sequence[str], stdin: str) -> bool:
        """Only with the formula alone: a second file is for a proof or a result, and a flag may name one too."""
        known = (*self.seed_arguments, *self.progress_arguments, *_HARMLESS_FLAGS)
        others = [each for each in arguments[1:] if each not in known]
        return len(others) <= 1 and not any(each.startswith("-") for each in others)

    def judge(self, transcript: Transcript, goal: Goal) -> Answer | None:
        code = transcript.exit_code
        if code in (SAT_CODE, UNSAT_CODE):
            return Answer("sat" if code == SAT_CODE else "unsat", exit_code=code)
        if code in _AT_LIMIT_CODES and transcript.says("INDETERMINATE|UNKNOWN"):
            return None
        raise transcript.crash()


class Cadical(SatPreset):
    name = executable = "cadical"
    seed_arguments, seed_flag = ("--seed={seed}",), "--seed"
    progress_arguments = ("--no-colors",)
    patterns = (
        r"^c \S +[\d.]+ +\d+ +(?P<level>\d+) +\d+ +\d+ +(?P<conflicts>\d+) +\d+ +(?P<trail>\d+)% +(?P<glue>\d+)"
        r" +\d+ +\d+ +(?P<remaining>\d+)%",
        r"^c conflicts: +(?P<conflicts>\d+)",
    )


class MiniSat(SatPreset):
    name = executable = "minisat"
    solves_empty_input = True
    seed_arguments, seed_flag = ("-rnd-init", "-rnd-seed={seed}"), "-rnd-seed"
    patterns = (
        r"^\| +(?P<conflicts>\d+) \| +(?P<variables>\d+) .*\| +\d+ +\d+"
        r" +(?P<clause_size>\d+) \| +(?P<progress>[\d.]+) %",
        r"^conflicts +: (?P<conflicts>\d+)",
    )


class CryptoMiniSat(SatPreset):
    name, executable = "cryptominisat", "cryptominisat5"
    solves_empty_input = True
    seed_arguments, seed_flag = ("--polar", "rnd", "-r", "{seed}"), "-r|--random"
    patterns = (
        r"^c rst +\S+ +\S+ +\S+ +\S+ +(?P<conflicts>\d+[KM]?) +(?P<variables>\d+[KM]?) .* (?P<clause_size>[\d.]+)\s*$",
        r"^c conflicts +: (?P<conflicts>\d+)",
    )


class PicoSat(SatPreset):
    name = executable = "picosat"
    seed_arguments, seed_flag = ("-i", "3", "-s", "{seed}"), "-s"
    progress_arguments = ("-v",)
    patterns = (
        r"^c \S +[\d.]+ +(?P<level>[\d.]+) +(?P<variables>\d+) +[\d.]+ +\d+ +(?P<conflicts>\d+)"
        r" +\d+ +\d+ +(?P<agility>[\d.]+)",
        r"^c (?P<conflicts>\d+) conflicts",
    )
