"""The SMT solver Z3."""

import re

from mulligan.solvers.goal import Goal
from mulligan.solvers.programs.presets.base import Preset
from mulligan.solvers.programs.transcripts import Transcript
from mulligan.solvers.protocol import Answer, SolverCrash

# From its error_codes.h: out of memory, timeout, incompleteness, unknown result, too many allocations.
_GAVE_UP_CODES = (101, 102, 105, 112, 113)
_SCRIPT_ERROR = 1  # some command of the script printed (error ...)
_VERDICT = re.compile(r"^(sat|unsat|unknown|timeout)$", re.MULTILINE)
_ERROR = re.compile(r"^\(error .*", re.MULTILINE)
# A script usually asks for a model or a core whatever the verdict is.
_HARMLESS = re.compile(r"(model|core|proof|assumptions) (is|are) not available|canceled|resource limit")


class Z3(Preset):
    """It answers each `check-sat` on a line, and goes on after an error in the script."""

    name = executable = "z3"
    seed_arguments = ("smt.random_seed={seed}", "sat.random_seed={seed}", "nlsat.seed={seed}", "sls.random_seed={seed}")
    seed_flag = r"\w+\.(random_)?seed"
    progress_arguments = ("-v:2",)
    instance_arguments = "-file:{instance}"  # a bare name with = in it would be read as a parameter
    suffixes = (".smt2", ".smt", ".cnf", ".dimacs")
    patterns = (
        r"^\(smt\.stats +(?P<restarts>\d+) +(?P<conflicts>\d+) +(?P<decisions>\d+) +(?P<propagations>\d+)",
        r"^\(sat\.stats +(?P<conflicts>\d+) +(?P<decisions>\d+) +(?P<restarts>\d+)",
    )

    def judge(self, transcript: Transcript, goal: Goal) -> Answer | None:
        if transcript.exit_code in _GAVE_UP_CODES:
            return None
        if transcript.exit_code not in (0, _SCRIPT_ERROR):
            raise transcript.crash()
        text = transcript.output_text
        verdicts = list(_VERDICT.finditer(text))
        # It skips an assertion that it cannot read, so a verdict after an error is about another formula.
        end = verdicts[-1].start() if verdicts else len(text)
        for error in _ERROR.findall(text, 0, end):
            if not _HARMLESS.search(error):
                raise SolverCrash(f"z3 could not read the whole script, saying: {error}")
        words = [match[1] for match in verdicts] or [transcript.competition_status()]
        if "unknown" in words or "timeout" in words:
            return None
        if words[-1] is None:
            raise transcript.crash("it gave no verdict, so check that the script has (check-sat)")
        return Answer("sat" if words[-1] == "sat" else "unsat", exit_code=0)
