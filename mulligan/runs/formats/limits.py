"""Telling the runs that a limit stopped from those that ended by themselves."""

from collections.abc import Sequence

import numpy as np

from mulligan.support.errors import warn
from mulligan.support.units import amount

_TIED = 0.98  # runs stopped by one limit end within this share of each other
_FAR_SHORT = 0.8


def at_one_limit(lengths: np.ndarray, unsolved: np.ndarray) -> np.ndarray:
    """The unsolved runs that are tied at the greatest length, if there are several."""
    known = np.isfinite(lengths)
    tied = unsolved & known & (lengths >= _TIED * lengths[known].max(initial=0))
    return tied if tied.sum() > 1 else np.zeros_like(tied)


def check_unstated(
    source: str,
    instances: Sequence[str],
    lengths: np.ndarray,
    solved: np.ndarray,
    unstated: np.ndarray,
    kind: str | None,
) -> None:
    """Warn if the lengths speak against the `kind` that is given to the `unstated` runs, by default censored."""
    if not unstated.any() or kind == "censored":
        return
    tied = at_one_limit(lengths, unstated)
    cap = f"--cap {lengths[tied].min():.12g}" if tied.any() else ""
    if kind == "failed":
        if tied.sum() > 2 and not (solved & (lengths >= lengths[tied].min())).any():
            warn(f"{source}: {int(tied.sum())} failed runs are tied at the maximum; if a limit stopped them, add {cap}")
        return
    early = lengths[unstated & _ended_early(instances, lengths, solved)]
    if len(early) > 1 and early.min() < _TIED * early.max():
        own = lengths[unstated]
        warn(
            f"{source}: unsolved runs end at scattered lengths, {amount(own.min())} to {amount(own.max())}, and count "
            "as censored, as if a limit had stopped them; if they ended by themselves, pass --unsolved failed"
            f"{cap and f' (with {cap} for those at the maximum)'}, and otherwise --unsolved censored"
        )


def _ended_early(instances: Sequence[str], lengths: np.ndarray, solved: np.ndarray) -> np.ndarray:
    """Whether other runs went on past each one. An instance with several runs may have had its own limit."""
    numbers = {name: number for number, name in enumerate(dict.fromkeys(instances))}
    group = np.fromiter(map(numbers.__getitem__, instances), int, len(instances))
    reach = np.where(solved, _TIED, _FAR_SHORT) * lengths
    furthest = np.zeros(len(numbers))
    np.maximum.at(furthest, group, reach)
    furthest[np.bincount(group) == 1] = reach.max()
    return np.asarray(lengths < furthest[group])
