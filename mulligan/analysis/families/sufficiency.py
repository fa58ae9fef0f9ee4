"""The one rule for too little data, which `analyze`, `train` and `evaluate` share."""

import numpy as np

from mulligan.runs.run_table import RunTable

MIN_RUNS = 10
MIN_SOLVED = 3


def too_little_data(table: RunTable) -> str | None:
    """Why these runs cannot show what restarts are worth, as a sentence with its remedy; None if they can.

    Args:
        table: The runs, before any splitting.
    """
    solved, mostly_failed = int(table.solved.sum()), table.failed.sum() > table.censored.sum()
    remedy = "collect more runs, or ask for less" if mostly_failed else "collect with a higher cap"
    if not solved:
        return f"No run {'succeeded' if mostly_failed else 'finished'}, so nothing can be said; {remedy}."
    if len(table) < MIN_RUNS:
        return f"There are too few runs to judge restarts; collect at least {MIN_RUNS}."
    runs = np.diff(table.starts)
    # Only a second run on an instance tells bad luck from a hard instance.
    if np.median(runs) < 2 and runs[runs > 1].sum() < len(table) / 2:
        return "With one run on each instance restarts cannot be judged; collect several."
    if solved < MIN_SOLVED:
        return f"Only {solved} run(s) succeeded, too few to judge restarts; {remedy}."
    return None
