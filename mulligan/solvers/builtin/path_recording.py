"""Fukunaga's path recording: what an interrupted backtracking search has proved, as clauses."""

from collections.abc import Sequence

from mulligan.support.errors import MulliganError


def path_nogoods(
    path: Sequence[int], second: Sequence[bool] | None = None, *, reduced: bool = False
) -> list[list[int]]:
    """Clauses that exclude exactly the subtrees already refuted, one for each second branch on the path.

    Args:
        path: The decisions from the root, as signed variable numbers.
        second: For each, whether its opposite was tried first and refuted. By default true is tried first.
        reduced: Leave out the second branches above, which the earlier clauses imply anyway.

    Examples:
        >>> path_nogoods([1, -2, 3, -4])
        [[-1, -2], [-1, 2, -3, -4]]
        >>> path_nogoods([1, -2, 3, -4], reduced=True)
        [[-1, -2], [-1, -3, -4]]
    """
    if second is None:
        second = [literal < 0 for literal in path]
    if len(second) != len(path) or 0 in path:
        raise MulliganError("a path is a list of non-zero literals, with one flag in `second` for each")
    nogoods = []
    above: list[int] = []
    for literal, refuted_first in zip(path, second, strict=True):
        if refuted_first:
            nogoods.append([*above, literal])
        if not (refuted_first and reduced):
            above.append(-literal)
    return nogoods
