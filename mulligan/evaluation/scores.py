"""What a policy scored on each instance."""

from typing import NamedTuple

import numpy as np


class Scores(NamedTuple):
    """Means over episodes, by instance.

    `touched` is the share of episodes that needed a censored run past its cap, and `at_least` the effort
    had that run finished right there. Only live runs have `seconds`.
    """

    effort: np.ndarray
    solved: np.ndarray
    at_least: np.ndarray
    touched: np.ndarray
    seconds: np.ndarray | None = None
