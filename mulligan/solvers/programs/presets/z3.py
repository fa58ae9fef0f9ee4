"""The SMT solver Z3."""

import re
from collections.abc import Sequence

from mulligan.solvers.goal import Goal
from mulligan.solvers.programs.presets.smt import Query, SmtPreset, last_verdict
from mulligan.solvers.programs.smtlib.responses import CHECKS, Response, leaves_the_formula
from mulligan.solvers.programs.transcripts import Transcript
from mulligan.solvers.protocol import Answer, SolverCrash
from mulligan.support.errors import warn

# From its error_codes.h: out of memory, timeout, incompleteness, unknown result, too many allocations.
_GAVE_UP_CODES = (101, 102, 105, 112, 113)
_SCRIPT_ERROR = 1  # some command of the script printed (error ...)
_FILE_FLAG = "-file:"  # a bare name with = in it would be read as a parameter
_OTHER_FORMATS = ("dl", "datalog", "dimacs", "cnf", "wcnf", "opb", "lp", "log", "drat")
_LIMIT_REACHED = re.compile(r"(push |tactic failed: )?(canceled|timeout|max\. (resource limit|memory) exceeded)")
# For an error whose command is not known. These come only from commands that ask for something, or set an option.
_HARMLESS = re.compile(
    r"(model|unsat core|proof|unsat assumptions) (is|are) not available|unknown (parameter|module) '|tactic failed: "
    r"|(unsat core|proof|unsat assumptions) construction is not enabled"
)
_UNKNOWN_COMMAND = re.compile(r"^; ([^:\s]\S*) line: \d+ position: \d+$", re.MULTILINE)
_QUOTED_BYTES = 80


class Z3(SmtPreset):
    """It goes on after a command that it cannot carry out, and may then answer about another formula."""

    name = executable = "z3"
    seed_arguments = ("smt.random_seed={seed}", "sat.random_seed={seed}", "nlsat.seed={seed}", "sls.random_seed={seed}")
    seed_flag = r"\w+\.(random_)?seed"
    progress_arguments = ("-v:2",)
    instance_arguments = _FILE_FLAG + "{instance}"
    suffixes = (".smt2", ".smt", ".cnf", ".dimacs")
    patterns = (
        r"^\(smt\.stats +(?P<restarts>\d+) +(?P<conflicts>\d+) +(?P<decisions>\d+) +(?P<propagations>\d+)",
        r"^\(sat\.stats +(?P<conflicts>\d+) +(?P<decisions>\d+) +(?P<restarts>\d+)",
    )
    not_for_waiting = (
        r"(^--?t:|timeout(=|\s+))(?!\s|(0|4294967295)\b)|\btry-for\b"
        r'|-output-channel\s+(?!\s|"std(out|err)")|\btrace(=|\s+)true|(file|file_name|log)(=|\s+["|])'
    )

    def find_query(self, arguments: Sequence[str], stdin: str) -> Query | None:
        queries = []
        for place, word in enumerate(arguments[1:], 1):
            if word == "--":  # the rest is one name
                queries.append(Query(" ".join(arguments[place + 1 :]), place))
                break
            if word.startswith("-") and word.lstrip("-") in _OTHER_FORMATS:
                return None
            if word in ("-in", "--in"):
                queries.append(Query(stdin, None))
            elif word.startswith(_FILE_FLAG) or not (word.startswith("-") or "=" in word):
                queries.append(Query(word.removeprefix(_FILE_FLAG), place))
        if len(queries) != 1 or queries[0].path.rpartition(".")[2] in _OTHER_FORMATS:
            return None
        return queries[0]

    def with_file(self, arguments: Sequence[str], place: int, path: str) -> list[str]:
        rest = () if arguments[place] == "--" else arguments[place + 1 :]
        return [*arguments[:place], _FILE_FLAG + path, *rest]

    def judge(self, transcript: Transcript, goal: Goal) -> Answer | None:
        if transcript.exit_code in _GAVE_UP_CODES:
            return None
        if transcript.exit_code not in (0, _SCRIPT_ERROR):
            raise transcript.crash()
        responses = self.responses(transcript)
        checks = [place for place, each in enumerate(responses) if _is_of_a_check(each)]
        relevant = responses[: checks[-1] + 1] if checks else responses
        _refuse_another_formula(transcript, relevant)
        if _ran_out_of_time(transcript, relevant) or any(map(_lost_a_command_to_a_limit, relevant)):
            return None
        if not checks:
            if (status := transcript.competition_status()) is None:
                raise transcript.crash(
                    "it gave no verdict, so check that the script has (check-sat), and to pipe it in give --stdin -"
                )
            return last_verdict([status])
        last = [each for each in relevant if each.command is relevant[-1].command] if relevant[-1].command else []
        for each in last:
            if each.error is not None and _LIMIT_REACHED.fullmatch(each.error):
                return None
            if each.error is not None and each.error.startswith("check annotation"):
                warn(f"z3's verdict goes against the script's :status ({each.error})")
            elif each.error is not None:
                raise SolverCrash(f"z3 could not make the last check, saying: {_described(each)}")
        if last and not any(each.verdict for each in last):
            raise transcript.crash("it did not answer the script's last check")
        return last_verdict([each.verdict for each in relevant if each.verdict])


def _is_of_a_check(response: Response) -> bool:
    return response.verdict is not None or (response.command is not None and response.command.name in CHECKS)


def _ran_out_of_time(transcript: Transcript, responses: Sequence[Response]) -> bool:
    """With -T it prints `timeout` and exits. After the last check has its verdict, that may be a script's echo."""
    is_answered = bool(responses) and responses[-1].command is not None and responses[-1].verdict is not None
    return not is_answered and "timeout" in transcript.output_text.splitlines()


def _may_change_the_formula(response: Response) -> bool:
    if response.error is None:
        return False
    if response.command is None:
        return not _HARMLESS.match(response.error)
    return not leaves_the_formula(response.command.name)


def _lost_a_command_to_a_limit(response: Response) -> bool:
    return _may_change_the_formula(response) and _LIMIT_REACHED.fullmatch(response.error or "") is not None


def _refuse_another_formula(transcript: Transcript, responses: Sequence[Response]) -> None:
    for response in responses:
        if _lost_a_command_to_a_limit(response):
            return  # the errors after it may follow from it
        if _may_change_the_formula(response):
            raise SolverCrash(f"z3 could not read the whole script, saying: {_described(response)}")
        if response.error is not None and response.command is not None and response.command.name == "set-option":
            warn(f"z3 has ignored an option, saying: {_described(response)}")
    for name in _UNKNOWN_COMMAND.findall(f"{transcript.error_text}\n{transcript.output_text}"):
        if not leaves_the_formula(name):
            raise SolverCrash(f"z3 could not read the whole script: it does not know the command {name}")
    if transcript.truncated and transcript.exit_code == _SCRIPT_ERROR:
        raise SolverCrash("z3 met an error in the script, and printed too much for Mulligan to see which")


def _described(response: Response) -> str:
    """With the command itself, since a line's number says little of a shuffled script."""
    if response.command is None:
        return response.error or ""
    text = b" ".join(response.command.text[: 2 * _QUOTED_BYTES].split())
    shown = text[:_QUOTED_BYTES].decode(errors="replace") + ("..." if len(text) > _QUOTED_BYTES else "")
    return f"{response.error}, in {shown}"
