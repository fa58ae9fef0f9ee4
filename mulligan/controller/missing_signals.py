"""Warning of a signal that a policy waits for in vain. It reads as NaN, so the policy would carry on without a word."""

from collections import Counter
from collections.abc import Sequence
from typing import Any

from mulligan.controller.policy import Episode, Observer, Plan, Ticket
from mulligan.controller.wrapping import EpisodeWrapper
from mulligan.support.errors import warn

RUNS_WITHOUT = 3  # one or two runs may simply end before a late signal


def warn_of_missing(signal: str, reported: Sequence[str]) -> None:
    names = ", ".join(reported) or "none"
    warn(f"the policy reads {signal!r}, but no run has had it so far; check its name (the signals are: {names})")


class MissingSignals(EpisodeWrapper):
    """Changes no decision. It counts the runs that lacked a signal when asked for it, or at their own end.

    Args:
        inner: The episode to watch.
        declared: The signals that its policy says that it reads.
    """

    def __init__(self, inner: Episode, declared: Sequence[str]) -> None:
        super().__init__(inner)
        self._declared = declared
        self._reported: set[str] = set()
        self._asked: set[str] = set()  # of the current run
        self._runs_without = Counter[str]()

    def review(self, check: float, observer: Observer) -> Plan:
        return super().review(check, self._watch(observer))

    def review_event(self, signal: str, observer: Observer) -> Plan | None:
        return super().review_event(signal, self._watch(observer))

    def note_result(self, observer: Observer) -> None:
        self._asked.update(self._declared)
        super().note_result(self._watch(observer))

    def next_run(self, spent: float) -> Ticket | None:
        for signal in sorted(self._asked - self._reported):
            self._runs_without[signal] += 1
            if self._runs_without[signal] == RUNS_WITHOUT:
                warn_of_missing(signal, sorted(self._reported))
        self._asked.clear()
        return super().next_run(spent)

    def _watch(self, run: Any) -> Any:
        self._reported.update(run.reported_signals())
        return _Asked(run, self._asked)


class _Asked:
    """An observer that notes which signals it is asked for."""

    def __init__(self, run: Observer, asked: set[str]) -> None:
        self._run, self._asked = run, asked

    def latest(self, signal: str) -> float:
        self._asked.add(signal)
        return self._run.latest(signal)

    def __getattr__(self, name: str) -> Any:
        return getattr(self._run, name)
