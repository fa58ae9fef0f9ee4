"""What predictors are taught: which runs are long, and which source an instance comes from."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from mulligan.analysis.distributions.curves import SurvivalCurves
from mulligan.runs.run_table import RunTable
from mulligan.support.errors import MulliganError, warn

MAX_SOURCES = 6
_PROFILE_QUANTILES = (0.25, 0.5, 0.75, 1.0)


class Sources(NamedTuple):
    names: list[str]
    of_instance: np.ndarray


def matched_rows(instance: np.ndarray, is_long: np.ndarray, per_short: int, most: int, seed: int) -> np.ndarray:
    """About `most` rows, with short and long runs in the same proportion on every instance.

    Left as they are, most short runs come from easy instances, and a predictor learns to tell instances apart.
    That is no help in deciding on a restart, and hard instances, which decide the mean, would have no say.
    """
    random = np.random.default_rng(seed)
    rows = random.permutation(len(instance))
    group = (2 * instance + is_long)[rows]
    order = np.argsort(group, kind="stable")
    rows, group = rows[order], group[order]
    place = np.arange(len(group)) - np.searchsorted(group, group)
    shorts, longs = np.bincount(group, minlength=2 * (instance.max() + 1)).reshape(-1, 2).T
    matches = np.minimum(shorts, np.ceil(longs / per_short))
    rows_for_each = most // max(1, int(np.count_nonzero(matches)))
    matches = np.minimum(matches, max(1, rows_for_each // (1 + per_short)))
    wanted = matches[instance[rows]] * np.where(is_long[rows], per_short, 1)
    return np.asarray(rows[place < wanted])


def find_sources(table: RunTable, labels: Mapping[str, str] | None, count: int | None) -> Sources:
    """By label, or else by clustering."""
    if count is not None and not 1 <= count <= MAX_SOURCES:
        raise MulliganError(f"the number of sources must be from 1 to {MAX_SOURCES}, not {count}")
    labelled = labelled_sources(table, labels) if labels is not None or count is None else None
    return labelled or clustered(table, cost_profiles(table), count or 2)


def labelled_sources(table: RunTable, labels: Mapping[str, str] | None) -> Sources | None:
    """By the given labels, or else by the solver's answers if they differ."""
    own = table.labels if labels is None else [labels.get(name) for name in table.names]
    if labels is not None and None in own:
        raise MulliganError(f"the instance {table.names[own.index(None)]!r} has no label; add it to the labels")
    if labels is None and len(set(own) - {None}) < 2:
        return None
    names, source = np.unique([label or "unknown" for label in own], return_inverse=True)
    if len(names) > MAX_SOURCES:
        warn(f"there are {len(names)} labels and at most {MAX_SOURCES} sources; clustering the instances instead")
        return None
    return Sources(names.tolist(), source)


def cost_profiles(table: RunTable) -> np.ndarray:
    """The log of each instance's effort per success under a few cutoffs, the longest last."""
    unsolved, costs = SurvivalCurves.of(table).at(np.quantile(table.lengths, _PROFILE_QUANTILES))
    half_a_run = 0.5 / np.diff(table.starts)[:, None]
    return np.asarray(np.log((costs + table.tick) / (1 - unsolved + half_a_run)))


def clustered(table: RunTable, profiles: np.ndarray, count: int) -> Sources:
    """At most `count` sources of instances with like profiles, in the order of the last column."""
    from sklearn.cluster import KMeans

    count = min(count, len(np.unique(profiles.round(6), axis=0)), len(set(table.names)))
    clusters = KMeans(count, n_init=5, random_state=0).fit(profiles)
    rank = np.argsort(np.argsort(clusters.cluster_centers_[:, -1]))
    names = ["easy", "hard"] if count == 2 else [f"source {number + 1}" for number in range(count)]
    return Sources(names, rank[clusters.labels_])
