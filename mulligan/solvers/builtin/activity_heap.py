"""A binary heap of variables, the most active on top. `place[v]` is -1 for a variable outside it."""

import numpy as np

from mulligan.support.compiled import inlined


@inlined
def sift_up(heap: np.ndarray, place: np.ndarray, activity: np.ndarray, variable: int) -> None:
    position = place[variable]
    while position and activity[heap[(position - 1) >> 1]] < activity[variable]:
        parent = (position - 1) >> 1
        heap[position] = heap[parent]
        place[heap[position]] = position
        position = parent
    heap[position], place[variable] = variable, position


@inlined
def insert(heap: np.ndarray, place: np.ndarray, activity: np.ndarray, size: int, variable: int) -> int:
    """Returns the new size."""
    if place[variable] >= 0:
        return size
    place[variable] = size
    sift_up(heap, place, activity, variable)
    return size + 1


@inlined
def pop(heap: np.ndarray, place: np.ndarray, activity: np.ndarray, size: int) -> int:
    """Remove and return the top of a heap of `size` variables."""
    top, moved = heap[0], heap[size - 1]
    position, child = 0, 1
    while child < size - 1:
        has_sibling = child + 1 < size - 1
        child += has_sibling and activity[heap[child + 1]] > activity[heap[child]]  # the more active of the two
        if activity[heap[child]] <= activity[moved]:
            break
        heap[position] = heap[child]
        place[heap[position]] = position
        position, child = child, 2 * child + 1
    heap[position], place[moved] = moved, position
    place[top] = -1
    return top
