"""Naming the usual mistakes within the first few runs: a pattern that never matches, and a seed that does nothing."""

import math
import re
import time
from collections.abc import Collection, Mapping, Sequence

from mulligan.solvers.programs.command_search import Attempt
from mulligan.solvers.programs.launches import SEED_VARIABLE
from mulligan.solvers.programs.printed_numbers import NUMBER_PATTERN
from mulligan.solvers.programs.rules import CommandRules
from mulligan.support.errors import MulliganError, warn

_ENDED_RUNS_TO_WARN = 2
_STOPPED_RUNS_TO_WARN = 4
_SECONDS_TO_WARN = 60
# A program may print a signal only in its lucky runs, so a pattern gets many before the search is called hopeless.
_ENDED_RUNS_TO_GIVE_UP = 50
_ENDED_RUNS_TO_GIVE_UP_ON_A_NAME = 3

# The less a run shows, the more must look alike: in a program that says only "not found", all failures do.
_LIKE_DETAILED_RUNS = 3
_LIKE_STOPPED_RUNS = 6
_LIKE_TERSE_RUNS = 8
_LIKE_SILENT_RUNS = 40
_DETAILED_READINGS = 5
_PRECISE_NUMBER = re.compile(r"[1-9](?:\.?\d){3}")
_TIMING_NAME = re.compile(r"time|sec|elapsed|clock|^t$|^ms$", re.IGNORECASE)
_TIMING_TEXT = re.compile(r"\d+:\d\d:[\d.,]+|[\d.]+ ?(?:s|ms|secs?|seconds)\b")


class MissingSignals:
    """Warns of signals that never come, and ends a search that cannot succeed without one.

    Args:
        solver: The command.
        wanted: The signals that something reads, each with the flag that names it.
    """

    def __init__(self, solver: CommandRules, wanted: Mapping[str, str]) -> None:
        self._solver, self._wanted = solver, wanted
        self._unmatched = list(solver.options["signal"])
        self._seen: set[str] = set()
        self._ended = self._stopped = 0
        self._longest, self._began = 0.0, time.monotonic()
        self._has_warned = False

    def note(self, attempt: Attempt, unmatched: Collection[str], *, may_give_up: bool) -> None:
        """Take in a run that did not crash.

        Args:
            attempt: The run.
            unmatched: The patterns that have found nothing in its job.
            may_give_up: False once the search is over anyway.
        """
        self._unmatched = [each for each in self._unmatched if each in unmatched]
        self._seen.update(attempt.signals)
        if attempt.transcript.by_itself:
            self._ended += 1
        elif attempt.transcript.output or attempt.transcript.errors:
            self._stopped += 1
        # While each run gets further than the last, the signal may yet be ahead.
        has_settled = self._stopped >= _STOPPED_RUNS_TO_WARN and attempt.effort < 1.5 * self._longest
        self._longest = max(self._longest, attempt.effort)
        if self._ended >= _ENDED_RUNS_TO_WARN or has_settled or time.monotonic() - self._began > _SECONDS_TO_WARN:
            self.warn()
        if may_give_up:
            self._give_up_if_hopeless()

    def warn(self) -> None:
        """Say, once, what has not been seen so far."""
        if self._has_warned or not self._ended + self._stopped:
            return
        self._has_warned = True
        runs = f"{self._ended + self._stopped} run(s)"
        for pattern in self._unmatched:
            warn(f"--signal '{pattern}' has matched no number in {runs}; compare it with what the program prints")
        for name, flag in self._wanted.items():
            if name not in self._seen and not self._is_in_a_pattern(name):
                warn(f"{flag} names the signal {name!r}, which has not appeared in {runs}; {self._remedy(name)}")

    def _is_in_a_pattern(self, name: str) -> bool:
        return any(f"(?P<{name}>" in pattern for pattern in self._unmatched)

    def _remedy(self, name: str) -> str:
        if self._seen:
            return f"the signals are {', '.join(sorted(self._seen))}"
        return f"say how to read it, as in --signal '{name} (?P<{name}>{NUMBER_PATTERN})'"

    def _give_up_if_hopeless(self) -> None:
        criterion = self._solver.goal.criterion
        if criterion is None or criterion.signal in self._seen:
            return
        is_defined = self._is_in_a_pattern(criterion.signal) or self._solver.preset.name
        if self._ended >= (_ENDED_RUNS_TO_GIVE_UP if is_defined else _ENDED_RUNS_TO_GIVE_UP_ON_A_NAME):
            remedy = "check --signal" if is_defined else self._remedy(criterion.signal)
            raise MulliganError(
                f"{self._ended} runs ended without {criterion.signal!r}, so none can meet {criterion}; {remedy}"
            )


class IdleSeed:
    """Warns when different seeds give the same run. One difference clears the seed for good.

    Args:
        solver: The command.
    """

    def __init__(self, solver: CommandRules) -> None:
        self._is_passed = solver.passes_seed
        self._counter = solver.options["effort"]
        self._readings: list[dict[str, float]] = []  # the longest series so far
        self._last_words: object = None
        self._like_runs, self._evidence = 0, 0.0
        self._is_settled = False
        self._seeds: set[int] = set()  # a run that is made again looks the same, of course

    def note(self, attempt: Attempt) -> None:
        """Take in a run that neither crashed nor succeeded.

        Args:
            attempt: The run.
        """
        if self._is_settled:
            return
        is_repeat = attempt.seed in self._seeds
        self._seeds.add(attempt.seed)
        readings = [kept for each in attempt.readings if (kept := self._telling(each, attempt.seed))]
        text = _without_noise(attempt)
        if self._differs(readings) or (attempt.transcript.by_itself and self._ends_otherwise(attempt, readings, text)):
            self._is_settled = True
            return
        self._readings = max(self._readings, readings, key=len)
        if is_repeat:
            return
        self._like_runs += 1
        self._evidence += self._weight(attempt, readings, text)
        if round(self._evidence, 6) >= 1:
            self._is_settled = True
            self._warn()

    def _weight(self, attempt: Attempt, readings: Sequence[Mapping[str, float]], text: str) -> float:
        has_many = len(readings) >= _DETAILED_READINGS
        if not attempt.transcript.by_itself:
            return 1 / _LIKE_STOPPED_RUNS if has_many or not self._is_passed else 0
        shown = " ".join(f"{value:g}" for each in readings for value in each.values()) or text
        if has_many or not self._is_passed or _PRECISE_NUMBER.search(shown):
            return 1 / _LIKE_DETAILED_RUNS
        return 1 / (_LIKE_TERSE_RUNS if re.search(r"\d", shown) else _LIKE_SILENT_RUNS)

    def _telling(self, signals: Mapping[str, float], seed: int) -> dict[str, float]:
        return {
            name: value
            for name, value in signals.items()
            if value != seed and not math.isnan(value) and name != self._counter and not _TIMING_NAME.search(name)
        }

    def _differs(self, readings: Sequence[Mapping[str, float]]) -> bool:
        return any(one != other for one, other in zip(readings, self._readings, strict=False))

    def _ends_otherwise(self, attempt: Attempt, readings: Sequence[Mapping[str, float]], text: str) -> bool:
        # Where there are signals they decide, because a log is full of times and addresses.
        words = (self._telling(attempt.signals, attempt.seed), len(readings)) if readings else hash(text)
        ending = (attempt.transcript.exit_code, attempt.signals.get(self._counter), words)
        differs = self._last_words not in (None, ending)
        self._last_words = ending
        return differs

    def _warn(self) -> None:
        remedy = "check that the program uses {seed} in its search"
        if not self._is_passed:
            remedy = f"put {{seed}} in the command, or have the program read {SEED_VARIABLE}"
        warn(f"the seed seems to change nothing: {self._like_runs} runs with different seeds looked the same; {remedy}")


def _without_noise(attempt: Attempt) -> str:
    text = f"{attempt.transcript.output_text}{attempt.transcript.error_text}".replace(str(attempt.seed), "")
    return _TIMING_TEXT.sub("", text.replace(attempt.launch.folder, "") if attempt.launch.folder else text)
