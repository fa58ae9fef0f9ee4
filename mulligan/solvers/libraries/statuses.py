"""What each way in which a call of a library can end means."""

import enum
from collections.abc import Mapping
from dataclasses import dataclass, replace

from mulligan.solvers.protocol import Answer
from mulligan.support.errors import MulliganError


class Meaning(enum.Enum):
    """What a status of a library means."""

    PROVEN = "its solution is optimal, within the user's tolerances, or there is no objective"
    INFEASIBLE = "infeasible"
    UNBOUNDED = "unbounded"
    INFEASIBLE_OR_UNBOUNDED = "infeasible or unbounded"
    LIMIT = "a limit or an interrupt struck, Mulligan's or the user's"
    GAVE_UP = "it ended with no answer and no limit"
    ERROR = "it broke down"


@dataclass(frozen=True)
class CallResult:
    """How one call of a library ended."""

    meaning: Meaning
    status: str  # in the library's words, or the user's limit where that is known
    count: float  # on the library's own counter
    found: Answer | None = None  # its best solution, verified


def meaning_of(status: str, meanings: Mapping[str, Meaning], library: str) -> Meaning:
    """A later version's new status must never be guessed at."""
    if status not in meanings:
        raise MulliganError(f"{library} ended with the status {status}, which Mulligan does not know; report this")
    return meanings[status]


def settled(first: CallResult, without_objective: CallResult) -> CallResult:
    """A problem that is infeasible or unbounded is unbounded just if it has any solution at all."""
    second = replace(without_objective, count=first.count + without_objective.count, found=None)
    if second.meaning is Meaning.PROVEN:
        return replace(second, meaning=Meaning.UNBOUNDED)
    if second.meaning is Meaning.INFEASIBLE_OR_UNBOUNDED:  # nothing is unbounded without an objective
        return replace(second, meaning=Meaning.INFEASIBLE)
    return second
