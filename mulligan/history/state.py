"""What a history keeps beside its runs."""

from dataclasses import dataclass
from typing import Literal, NamedTuple

Stage = Literal["starting", "trial", "adopted"]
"""Whether instances get the starting policy, are shared out between it and a fitted one, or get the fitted one."""

STARTING = 0  # in place of a fit's number: the starting policy


class Ledger(NamedTuple):
    """Totals since the instances last changed.

    `explored` is the effort that free runs spent after their policy would have stopped them.
    """

    instances: int = 0
    solved: int = 0
    runs: int = 0
    effort: float = 0.0
    free_runs: int = 0
    explored: float = 0.0

    def plus(self, other: "Ledger") -> "Ledger":
        return Ledger._make(mine + theirs for mine, theirs in zip(self, other, strict=True))

    def minus(self, other: "Ledger") -> "Ledger":
        return Ledger._make(mine - theirs for mine, theirs in zip(self, other, strict=True))


@dataclass(frozen=True)
class Assignment:
    """Which policy is in use. Fits and episodes are known by their numbers, which count up.

    Attributes:
        fit: The fitted policy that is on trial or adopted.
        earlier_fit: The one that it replaced, to go back to.
        first_fit: The first of the line that it belongs to. The line is judged as a whole.
        fitted_share: The share of instances that get the fitted policy.
        handover: An instance that has cost this much under it is handed to the starting policy.
        first_episode: Episodes before this one were on another kind of instance.
        setbacks: The lines that have been dropped since then.
        refit_at: The next refit is due at this many instances in the ledger.
    """

    stage: Stage = "starting"
    fit: int = STARTING
    earlier_fit: int = STARTING
    first_fit: int = STARTING
    fitted_share: float = 0.0
    handover: float = 0.0
    first_episode: int = 0
    setbacks: int = 0
    refit_at: int = 25


class Stream(NamedTuple):
    """All that was solved with one starting policy. Evidence against one says nothing of another.

    `refit_claim` is who is refitting, and `refit_note` what came of the last refit.
    """

    number: int
    start: str
    overhead: float
    assignment: Assignment
    ledger: Ledger
    refit_claim: str | None
    refit_note: str | None


class EpisodeCost(NamedTuple):
    """One instance. It has not `ended` while it is being solved, or if it was abandoned."""

    number: int
    fit: int
    effort: float
    solved: int
    ended: int
