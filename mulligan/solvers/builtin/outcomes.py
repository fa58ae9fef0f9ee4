"""What a kernel hands back to Python: an outcome, and its signals."""

import numpy as np

from mulligan.support.compiled import inlined

PAUSED, SATISFIED, REFUTED, OUT_OF_ROOM = range(4)
NO_SIGNALS = np.zeros(0)  # a kernel that is given this array computes none


@inlined
def write_signals(out: np.ndarray, start: int, signals: tuple[float, ...]) -> None:
    for index in range(len(signals)):
        out[start + index] = signals[index]
