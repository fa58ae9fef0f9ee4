"""What an expert does about an unstable proof, live or by replay, and the split of Mariposa's queries."""

import zlib
from collections.abc import Callable, Sequence
from typing import Literal

import numpy as np

Variant = Literal["given", "seed", "shuffle"]
Attempt = Callable[[Variant, float], tuple[float, bool]]  # under a limit: its seconds, and whether it gave a proof
TITLES = {"once": "one run", "seed": "new seeds, tuned limit", "shuffle": "shuffling, tuned limit"}
_TRIED_EARLY = ("lemma__mul__nonnegative", "s_komodo")


def part_of(query: str) -> str:
    """By the lemma's last name, so that its twins in other projects fall on the same side."""
    is_even = zlib.crc32(query.rsplit(".", 1)[-1].encode()) % 2 == 0
    return "development" if is_even or any(name in query for name in _TRIED_EARLY) else "test"


def once(attempt: Attempt, budget: float) -> float:
    """Like the others, it returns the seconds to a proof, or else the budget."""
    seconds, proved = attempt("given", budget)
    return min(seconds, budget) if proved else budget


def retry(attempt: Attempt, budget: float, *, variant: Variant, first: float, limit: float, growth: float) -> float:
    """The query as given, for the time `first`, and then variants of it under a limit that grows."""
    spent, proved = attempt("given", min(first, budget))
    while not proved and spent < budget:
        taken, proved = attempt(variant, min(limit, budget - spent))
        spent, limit = spent + taken, min(limit * growth, budget)
    return min(spent, budget)


def row(title: str, seconds: np.ndarray, baseline: np.ndarray, budget: float) -> list[str]:
    """From arrays (query, episode). The interval resamples the queries."""
    own, other = seconds.mean(axis=1), baseline.mean(axis=1)
    drawn = np.random.default_rng(0).integers(len(own), size=(1000, len(own)))
    low, high = np.quantile(own[drawn].mean(axis=1) / other[drawn].mean(axis=1), [0.025, 0.975])
    ratio = "1" if seconds is baseline else f"{own.mean() / other.mean():.2f} ({low:.2f} to {high:.2f})"
    return [title, f"{(seconds < budget).mean():.0%}", f"{own.mean():.1f}", ratio]


def header(budget: float) -> Sequence[str]:
    return ["method", f"proved within {budget:g} s", "mean seconds", "over shuffling's"]
