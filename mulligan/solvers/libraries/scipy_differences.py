"""The gradient of a scipy run that has no `jac`."""

import math

import numpy as np

_LARGEST_PROBE = 1e-4  # relative to the variable; scipy's finite differences take steps of 1e-5 or less


class Differences:
    """Reads the gradient off the small steps that scipy takes to estimate it, at no further evaluation.

    It compares lists, since between two of scipy's iterations any call of numpy costs as much as a quick objective.
    """

    def __init__(self) -> None:
        self._centre: list[float] = []
        self._loss = math.nan
        self._slopes: dict[int, float] = {}
        self._variable = 0  # of the last step
        self._complete = self._centre, self._slopes

    @property
    def latest(self) -> tuple[np.ndarray, list[float]] | None:
        """The last point at which a step has been seen along every variable, and the gradient there."""
        centre, slopes = self._complete
        return (np.array(centre), [slopes[each] for each in range(len(centre))]) if centre else None

    def takes(self, point: list[float], loss: float) -> bool:
        """Whether this evaluation is such a step. If not, the next steps are from it."""
        centre, variable = self._centre, self._variable
        while variable < len(centre) and point[variable] == centre[variable]:  # scipy takes the variables in order
            variable += 1
        if variable < len(centre):
            value, point[variable] = point[variable], centre[variable]
            step = value - centre[variable]
            if point == centre and abs(step) <= _LARGEST_PROBE * max(1.0, abs(value)):
                self._variable, self._slopes[variable] = variable, (loss - self._loss) / step
                if len(self._slopes) == len(centre):
                    self._complete = centre, self._slopes
                return True
            point[variable] = value
        self._centre, self._loss, self._slopes, self._variable = point, loss, {}, 0
        return False
