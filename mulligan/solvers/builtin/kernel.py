"""What the built-in solvers share: the loop that drives a compiled search."""

import math
import time
from abc import abstractmethod
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from mulligan.controller.missing_signals import warn_of_missing
from mulligan.controller.policy import NEVER, Policy
from mulligan.solvers.builtin.outcomes import NO_SIGNALS, OUT_OF_ROOM, PAUSED, SATISFIED
from mulligan.solvers.builtin.signal_log import SignalLog
from mulligan.solvers.protocol import Answer, RunHandle, Search
from mulligan.support.compiled import bound_to

_SLICE_SECONDS = 0.1  # a kernel cannot see Ctrl-C, so it comes back to Python about this often
RESUME = 0  # in place of a seed


def kernel_seed(seed: int) -> int:
    """Any seed as one that fits a kernel's integers and is not RESUME."""
    return seed % 2**62 + 1


class KernelSearch(Search):
    """A resumable search. Where it pauses changes neither its course nor its signals.

    `search(state, seed, until, signals)` runs until the run's effort is `until`, starting a new run
    unless `seed` is RESUME. It fills `signals` unless that is empty, and returns an outcome and the effort.
    `advance` is that function, compiled.
    """

    decided: int = PAUSED  # the outcome, if it is known before any search
    make_another: "Callable[[], KernelSearch] | None" = None  # for a run that begins while this one's run waits

    def __init__(self, search: Callable[..., Any], state: Any, signal_names: Sequence[str]) -> None:
        self.state = state
        self.advance = bound_to(search, state, 0, 0, NO_SIGNALS)
        self._signal_names = signal_names
        self._signals = np.zeros(len(signal_names))
        self._log = SignalLog(signal_names)
        self._is_busy = self._has_checked_signals = False
        self._another: KernelSearch | None = None
        self._slice = 16  # effort per call, doubled while calls return quickly

    @abstractmethod
    def solution(self) -> Answer:
        """The answer of a run that ended SATISFIED, checked against the instance."""

    def make_room(self) -> None:
        """Enlarge `state` after OUT_OF_ROOM."""
        raise NotImplementedError

    def run(self, run: RunHandle) -> Answer | None:
        if self._is_busy:
            assert self.make_another is not None
            self._another = self._another or overlapping(self.make_another)
            return self._another.run(run)
        if not self._has_checked_signals:
            self._check_signals(run.policy)
        self._is_busy = True
        try:
            return self._search(run)
        finally:
            self._is_busy = False

    def _check_signals(self, policy: Policy | None) -> None:
        """A kernel's signals are known, so a wrong name shows at once. A model has a check of its own."""
        self._has_checked_signals = True
        if policy is not None and policy.signals_due == NEVER:
            for signal in policy.signals:
                if signal not in self._signal_names:
                    warn_of_missing(signal, sorted(self._signal_names))

    def _search(self, run: RunHandle) -> Answer | None:
        log = self._log
        signals = self._signals if run.wants_signals else NO_SIGNALS
        if run.feeds_predictor:
            log.at.clear()
            signals = log.next_row()
        seed = kernel_seed(run.seed)
        outcome, effort = self.decided, 0
        while outcome in (PAUSED, OUT_OF_ROOM):
            if run.next_check > effort + self._slice:
                outcome, effort = self._search_one_slice(seed, effort, signals)
            else:
                outcome, effort = self.advance(self.state, seed, math.ceil(run.next_check), signals)
            seed = RESUME
            if outcome == OUT_OF_ROOM:
                self.make_room()
            elif outcome == PAUSED and effort >= run.next_check:
                if run.feeds_predictor:
                    log.at.append(effort)
                    if run.report_logged(effort, log):
                        return None
                    signals = log.next_row()
                elif run.report_all(effort, dict(zip(self._signal_names, signals.tolist(), strict=False))):
                    return None
        answer = self.solution() if outcome == SATISFIED else Answer("unsat")
        run.finish(effort)
        return answer

    def _search_one_slice(self, seed: int, effort: int, signals: np.ndarray) -> tuple[int, int]:
        began = time.perf_counter()
        outcome, effort = self.advance(self.state, seed, effort + self._slice, signals)
        took = time.perf_counter() - began
        if took < _SLICE_SECONDS / 2 and outcome == PAUSED:
            self._slice *= 2
        elif took > _SLICE_SECONDS * 2:
            self._slice = max(1, self._slice // 2)
        return outcome, effort


def overlapping(make: Callable[[], KernelSearch]) -> KernelSearch:
    """A search whose runs can wait, since each that is alive gets a state of its own."""
    search = make()
    search.make_another, search.overlap = make, "safe"
    return search
