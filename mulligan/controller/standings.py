"""What the runs on one instance have shown at each checkpoint, in bounded memory."""

import math

REMEMBERED = 64  # values at a checkpoint; the oldest gives way
_GOLDEN = 0.6180339887498949
_ENOUGH_TO_COMPARE = 4  # earlier values, before a standing counts as evidence about a checkpoint
_ENOUGH_TO_DISMISS = 16  # pairs of standings
_PROOF = 2.5  # standard deviations


class Checkpoint:
    """The latest values seen at one checkpoint, lower being better, and whether standing here means anything.

    It does if the runs that stood best here also stand well at the next checkpoint.
    """

    __slots__ = ("_agreement", "_draws", "_pairs", "_values", "seen")

    def __init__(self) -> None:
        self.seen = 0
        self._values: list[float] = []
        self._draws = 0
        self._pairs = 0
        self._agreement = 0  # pairs that agreed, less those that did not

    def draw(self) -> float:
        """The next of a sequence that fills the interval from 0 to 1 evenly. It settles ties."""
        self._draws += 1
        return self._draws * _GOLDEN % 1

    def standing(self, value: float) -> float:
        """Take in a value, and give its place among the earlier ones: near 0 for the best and near 1 for the worst."""
        values = self._values
        ahead = len([each for each in values if each < value]) + self.draw() * values.count(value)
        standing = (ahead + 0.5) / (len(values) + 1)
        self.remember(value)
        return standing

    def remember(self, value: float) -> None:
        if len(self._values) < REMEMBERED:
            self._values.append(value)
        else:
            self._values[self.seen % REMEMBERED] = value
        self.seen += 1

    @property
    def is_settled(self) -> bool:
        return self.seen > _ENOUGH_TO_COMPARE

    def note_sequel(self, agreed: bool) -> None:
        """Count a run that went on from here, by whether its next standing bore out this one."""
        self._pairs += 1
        self._agreement += 1 if agreed else -1

    @property
    def tells_runs_apart(self) -> bool:
        return self._agreement > _PROOF * math.sqrt(self._pairs)

    @property
    def looks_like_noise(self) -> bool:
        return self._pairs >= _ENOUGH_TO_DISMISS and self._agreement < math.sqrt(self._pairs)
