"""Literals as the kernels hold them: variable v, from 0, is 2v, and its negation is 2v + 1."""

import numpy as np

TRUE, FREE, FALSE = 1, 0, -1


def coded(signed: np.ndarray) -> np.ndarray:
    return (2 * (np.abs(signed) - 1) + (signed < 0)).astype(np.uint32)


def signed(codes: np.ndarray) -> list[int]:
    return [-(code // 2 + 1) if code & 1 else code // 2 + 1 for code in codes.tolist()]


def grouped(literals: np.ndarray, items: np.ndarray, variables: int) -> tuple[np.ndarray, np.ndarray]:
    """Items by literal: those of literal l are `sorted_items[starts[l]:starts[l + 1]]`."""
    starts = np.concatenate([[0], np.cumsum(np.bincount(literals, minlength=2 * variables))])
    return starts.astype(np.uint32), items[np.argsort(literals, kind="stable")].astype(np.uint32)
