"""Whether the runs of `run` may wait while others go on. They may hold one output file, a port, a GPU or a licence."""

from mulligan.controller.policy import Policy
from mulligan.engine.core import MOST_WAITING
from mulligan.solvers.programs.command_search import Attempt
from mulligan.solvers.programs.rules import CommandRules
from mulligan.support.errors import MulliganError, warn

_SECONDS_WORTH_SAYING = 2.0
_SHARE_WORTH_SAYING = 0.2


def most_waiting(command: CommandRules, policy: Policy, pause: int | None, *, is_named: bool, is_best_of: bool) -> int:
    """How many runs may wait in each job.

    Args:
        command: The command.
        policy: The policy in use.
        pause: What the user gave.
        is_named: Whether the user chose that policy.
        is_best_of: Whether the user asked for a budget of runs.
    """
    if pause is not None and (pause < 0 or pause != int(pause)):
        raise MulliganError(f"pause must be a whole number, 0 or more, not {pause}")
    if not policy.takes_turns:
        if pause:
            warn(f"under {policy.name} no run waits, so --pause does nothing; use it with --policy turns")
        return 0
    limit = command.own_time_limit
    if pause is None and not is_named:
        return MOST_WAITING if command.overlap == "safe" or (is_best_of and limit is None) else 0
    if limit is not None and pause != 0:
        warn(
            f"if the limit that {limit} sets is by the wall clock, it goes on while a run waits; "
            "use --deadline in its place, or --pause 0"
        )
    return MOST_WAITING if pause is None else int(pause)


class RepeatedWork:
    """Says once that `--pause` would help, when much time has gone into making runs again."""

    def __init__(self) -> None:
        self._stopped_after: dict[int, float] = {}  # seconds, by seed
        self._repeated = self._total = 0.0
        self._has_said = False

    def note(self, attempt: Attempt) -> None:
        """Take in a run that is over."""
        self._total += attempt.seconds
        self._repeated += min(attempt.seconds, self._stopped_after.pop(attempt.seed, 0.0))
        if attempt.outcome == "censored":
            self._stopped_after[attempt.seed] = attempt.seconds
        if not self._has_said and self._repeated > max(_SECONDS_WORTH_SAYING, _SHARE_WORTH_SAYING * self._total):
            self._has_said = True
            warn(
                f"{self._repeated / self._total:.0%} of the time has gone into making stopped runs again; "
                f"--pause {MOST_WAITING} lets them wait instead, if they share no file, port, GPU or licence"
            )
