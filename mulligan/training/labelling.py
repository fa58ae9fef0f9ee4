"""What predictors are taught: which runs are long, and which source an instance comes from."""

from collections.abc import Mapping

import numpy as np

from mulligan.analysis.curves import SurvivalCurves
from mulligan.runs.run_table import RunTable
from mulligan.support.errors import MulliganError, warn

MAX_SOURCES = 6


def long_runs(table: RunTable, alive: np.ndarray) -> tuple[np.ndarray, float]:
    """Which of the runs `alive` outlast their median, and that median. A censored run is always long."""
    lengths = np.where(table.solved, table.lengths, np.inf)[alive]
    finished = lengths[np.isfinite(lengths)]
    median = float(min(np.median(lengths), finished.max(initial=0)))
    if (lengths <= median).all():
        median = float(lengths[lengths < median].max(initial=0))
    return lengths > median, median


def find_sources(table: RunTable, labels: Mapping[str, str] | None, count: int | None) -> tuple[list[str], np.ndarray]:
    """The names of the sources and each instance's number among them: by label, or else by clustering."""
    if count is not None and not 1 <= count <= MAX_SOURCES:
        raise MulliganError(f"the number of sources must be from 1 to {MAX_SOURCES}, not {count}")
    own = [labels.get(name) for name in table.names] if labels is not None else table.labels
    if labels is not None and None in own:
        raise MulliganError(f"the instance {table.names[own.index(None)]!r} has no label; add it to the labels")
    distinct = set(own) - {None}
    if labels is not None or (count is None and len(distinct) > 1):
        names, source = np.unique([label or "unknown" for label in own], return_inverse=True)
        if len(names) <= MAX_SOURCES:
            return names.tolist(), source
        warn(f"there are {len(names)} labels and at most {MAX_SOURCES} sources; clustering the instances instead")
    return _clustered(table, count or 2)


def _clustered(table: RunTable, count: int) -> tuple[list[str], np.ndarray]:
    """Instances are alike if they cost about the same per success under each of a few cutoffs."""
    from sklearn.cluster import KMeans

    cutoffs = np.quantile(table.lengths, [0.25, 0.5, 0.75, 1])
    fails, costs = SurvivalCurves.of(table).at(cutoffs)
    profiles = np.log((costs + table.tick) / (1 - fails + 0.5 / np.diff(table.starts)[:, None]))
    count = min(count, len(np.unique(profiles.round(6), axis=0)), len(set(table.names)))
    clusters = KMeans(count, n_init=5, random_state=0).fit(profiles)
    rank = np.argsort(np.argsort(clusters.cluster_centers_[:, -1]))
    names = ["easy", "hard"] if count == 2 else [f"source {number + 1}" for number in range(count)]
    return names, rank[clusters.labels_]
