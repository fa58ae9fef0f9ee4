"""What a policy scored on each instance."""

from typing import NamedTuple

import numpy as np

from mulligan.analysis.intervals import Estimate


class Scores(NamedTuple):
    """Means over episodes, by instance.

    Attributes:
        estimate: The effort, and how far it could be off.
        solved: The share of episodes that were solved.
        at_least: The effort had the first run that was needed past its cap finished right there.
        touched: The share of episodes that needed such a run.
        seconds: Only live runs have them.
        episodes: Only live runs have these too: the effort of each, as an array (instances, episodes).
        on_few_runs: In drawn replay, the share of the effort on instances that only a few recorded runs solve.
    """

    estimate: Estimate
    solved: np.ndarray
    at_least: np.ndarray
    touched: np.ndarray
    seconds: np.ndarray | None = None
    episodes: np.ndarray | None = None
    on_few_runs: float = 0.0

    @property
    def effort(self) -> np.ndarray:
        return self.estimate.costs
