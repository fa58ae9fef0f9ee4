"""What the status words and exit codes in people's tables mean."""

import re
from collections.abc import Collection, Mapping
from enum import IntEnum

from mulligan.runs.formats.headers import squeezed
from mulligan.support.errors import MulliganError


class Meaning(IntEnum):
    """What one cell says of how a run ended. Where the cells of a row differ, the later of these holds."""

    UNREAD = -1  # a word that we do not know
    SILENT = 0
    ENDED = 1  # the process ended, which is success unless another column says otherwise
    SOLVED = 2
    UNSOLVED = 3  # either kind
    NO_ANSWER = 4  # `unknown`: a failure, except at a limit, where solvers say the same
    FAILED = 5
    CRASHED = 6
    CENSORED = 7
    NOT_RUN = 8


BLANK = "blank"
YES = frozenset("true t yes y 1 wahr vrai verdadero ja oui".split())
NO = frozenset("false f no n 0 falsch faux falso nein non".split())
ANSWERS = {"sat": "sat", "satisfiable": "sat", "unsat": "unsat", "unsatisfiable": "unsat"}
_MISSING = frozenset(["", "na", "nan", "nat", "none", "null"])
_WORDS = {
    Meaning.ENDED: "ok done finished complete completed",
    Meaning.SOLVED: "sat unsat satisfiable unsatisfiable solved success succeeded successful optimal optimum opt "
    "optimumfound infeasible unbounded converged pass passed found correct theorem countersatisfiable "
    "contradictoryaxioms",
    Meaning.UNSOLVED: "unsolved notsolved notfound",
    Meaning.NO_ANSWER: "unknown indeterminate indet starexecunknown inconclusive",
    Meaning.FAILED: "failed fail failure gaveup givenup giveup unsuccessful diverged notconverged stalled stuck "
    "wrong incorrect",
    Meaning.CRASHED: "crash crashed error segfault segmentationfault abort aborted exception assertion "
    "notapplicable other",
    Meaning.CENSORED: "timeout timedout to tle outoftime memout memoryout oom mo censored cutoff limit pruned "
    "resourceout inf infinity",
    Meaning.NOT_RUN: "running waiting pending queued enqueued skipped notrun",
}
_MEANING_OF = {word: meaning for meaning, words in _WORDS.items() for word in words.split()}
_LIMIT = re.compile(
    r"(cpu|wall|wallclock)?(time|mem|memory|node|iter|iteration|step|conflict)(limit|out)(reached|exceeded)?"
    r"|max(iter|iters|iterations|time|steps|evals)(reached|exceeded)?|outof(java|native)?memory"
)
_WITH_DETAIL = re.compile(r"([^(:]+)[(:](.*)", re.DOTALL)
_PREFIX = re.compile(r"^(s\s+|\w+\.(?=[A-Za-z]))")  # as in `s SATISFIABLE` and `TrialState.COMPLETE`
_OUTCOMES = {
    "solved": Meaning.SOLVED,
    "failed": Meaning.FAILED,
    "censored": Meaning.CENSORED,
    "crashed": Meaning.CRASHED,
    "crash": Meaning.CRASHED,
    "skipped": Meaning.NOT_RUN,
    "unknown": Meaning.NO_ANSWER,
}
SAT_CODES = frozenset(["10", "20"])
_TIMED_OUT = 124  # as timeout(1) exits
_CANNOT_RUN = 126  # from here on a shell reports its own trouble, or a signal
_STOPPING_SIGNALS = (9, 14, 15, 24)  # KILL, ALRM, TERM and XCPU: how limits are enforced


def key_of(cell: str) -> str:
    """A status in one spelling. Whole numbers keep their sign, and every way to write nothing is `blank`."""
    if number := re.fullmatch(r"\s*(-?\d+)([.,]0*)?\s*", cell):
        return number[1]
    word = squeezed(cell)
    return BLANK if word in _MISSING else word


def is_code(key: str) -> bool:
    return key.removeprefix("-").isdecimal() and len(key) < 20


def meanings_named(statuses: Mapping[str, str]) -> dict[str, Meaning]:
    """The meanings that `--status` gives."""
    for word, outcome in statuses.items():
        if squeezed(outcome) not in _OUTCOMES:
            raise MulliganError(f"--status {word}={outcome}: the outcome must be solved, failed, censored or crashed")
    return {key_of(word): _OUTCOMES[squeezed(outcome)] for word, outcome in statuses.items()}


def word_meaning(cell: str, given: Mapping[str, Meaning]) -> Meaning:
    """The meaning of a word wherever it stands. A bare true, false or number depends on its column, and is UNREAD."""
    key = key_of(cell)
    if key in given:
        return given[key]
    if key == BLANK:
        return Meaning.SILENT
    if key in _MEANING_OF:
        return _MEANING_OF[key]
    if _LIMIT.fullmatch(key):
        return Meaning.CENSORED
    if match := _WITH_DETAIL.fullmatch(cell):
        if key_of(match[1]) in ("true", "false"):  # a verifier's verdict, as in false(unreach-call)
            return Meaning.SOLVED
        meaning = word_meaning(match[1], given)
        names_a_limit = "(" not in match[2] and ":" not in match[2] and word_meaning(match[2], {}) == Meaning.CENSORED
        return Meaning.CENSORED if names_a_limit and key_of(match[1]) not in given else meaning
    plain = _PREFIX.sub("", cell.strip())
    return _MEANING_OF.get(key_of(plain), Meaning.UNREAD)


def holds_verdicts(cells: Collection[str]) -> bool:
    """Whether true and false are both answers. They are, beside other words for the runs that gave none."""
    keys = {key_of(cell) for cell in cells}
    others = {word_meaning(cell, {}) for cell in cells if key_of(cell) not in YES | NO}
    return bool(keys & NO - {"0"}) and max(others, default=Meaning.SILENT) >= Meaning.SOLVED


def holds_trial_states(cells: Collection[str]) -> bool:
    """Among Optuna's states, FAIL means that the trial raised an exception."""
    return any(cell.strip().endswith(("COMPLETE", "PRUNED")) for cell in cells)


def exit_code_meaning(code: int, among_sat_codes: bool) -> tuple[Meaning, bool]:
    """What an exit code means, and whether that is sure enough to go without saying."""
    if code == 0:
        return Meaning.NO_ANSWER if among_sat_codes else Meaning.ENDED, True
    if str(code) in SAT_CODES:
        return Meaning.SOLVED, True
    if code == _TIMED_OUT:
        return Meaning.CENSORED, True
    if -code in _STOPPING_SIGNALS or code - 128 in _STOPPING_SIGNALS:
        return Meaning.CENSORED, False
    if code < 0 or code >= _CANNOT_RUN:
        return Meaning.CRASHED, True
    return Meaning.FAILED, False
