"""The SMT solver cvc5."""

from collections.abc import Sequence

from mulligan.solvers.goal import Goal
from mulligan.solvers.programs.presets.smt import Query, SmtPreset, last_verdict
from mulligan.solvers.programs.transcripts import Transcript
from mulligan.solvers.protocol import Answer

_TIMED_OUT = r"^cvc5 interrupted by timeout"


class Cvc5(SmtPreset):
    """It ends at the first command that it cannot carry out, unless that only asks for something."""

    name = executable = "cvc5"
    seed_arguments = ("--seed={seed}", "--sat-random-seed={seed}")
    seed_flag = r"--seed|-s\d*|--sat-random-seed"
    suffixes = (".smt2",)
    solves_empty_input = True
    not_for_waiting = r"^--tlimit|:tlimit|-output-channel|^--(out|err|write-\S+-to)\b"

    def find_query(self, arguments: Sequence[str], stdin: str) -> Query | None:
        if any("sygus2" in word or word.endswith((".sy", ".sl", ".p")) for word in arguments[1:]):
            return None
        words = enumerate(arguments[1:], 1)
        queries = [Query(word, place) for place, word in words if word.endswith(".smt2") and not word.startswith("-")]
        if not queries and all(word.startswith("-") or word == "smt2" for word in arguments[1:]):
            return Query(stdin, None)
        return queries[0] if len(queries) == 1 else None

    def judge(self, transcript: Transcript, goal: Goal) -> Answer | None:
        if transcript.says(_TIMED_OUT):
            return None
        verdicts = [each.verdict for each in self.responses(transcript) if each.error is None]
        if transcript.exit_code < 0 or not any(verdicts):
            return super().judge(transcript, goal)  # it may have been asked for something else, such as a function
        is_known_to_be_last = self.script(transcript.arguments, transcript.stdin) is not None
        if verdicts[-1] is None or (transcript.exit_code != 0 and not is_known_to_be_last):
            raise transcript.crash()
        return last_verdict(verdicts)
