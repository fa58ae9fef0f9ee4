"""Random quasigroup problems."""

import numpy as np

from mulligan.problems.squares import HOLE, MAX_ORDER
from mulligan.support.compiled import inlined, kernel, new_generator, random_below
from mulligan.support.errors import MulliganError

_FILLING_TRIES = 200


@inlined
def _pick_one(line: np.ndarray, among: int, generator: np.ndarray) -> int:
    """The position of a random one of the `among` ones in a line of the incidence cube."""
    skip = random_below(generator, among)
    for position in range(len(line)):
        if line[position] == 1:
            if skip == 0:
                return position
            skip -= 1
    return -1


@kernel
def _walk(cube: np.ndarray, squares: int, generator: np.ndarray) -> None:
    """Jacobson and Matthews's chain, whose proper squares are uniform in the limit.

    A move may leave one cell at -1, which the next move starts from. Only proper squares are counted:
    stopping at the first one after a fixed number of moves would favour those that follow long detours.
    """
    order = len(cube)
    row = column = symbol = 0
    proper = True
    while squares > 0:
        while proper:
            row, column = random_below(generator, order), random_below(generator, order)
            symbol = random_below(generator, order)
            if cube[row, column, symbol] == 0:
                break
        among = 1 if proper else 2
        other_row = _pick_one(cube[:, column, symbol], among, generator)
        other_column = _pick_one(cube[row, :, symbol], among, generator)
        other_symbol = _pick_one(cube[row, column, :], among, generator)
        for corner in range(8):
            # The eight corners of the box between the two cells gain and lose a one in turn.
            far_row, far_column, far_symbol = corner & 1, (corner >> 1) & 1, corner >> 2
            cube[
                other_row if far_row else row,
                other_column if far_column else column,
                other_symbol if far_symbol else symbol,
            ] += -1 if far_row ^ far_column ^ far_symbol else 1
        row, column, symbol = other_row, other_column, other_symbol
        proper = cube[row, column, symbol] == 0
        squares -= proper


def random_latin_square(order: int, random: np.random.Generator) -> np.ndarray:
    symbols = np.arange(order)
    cube = ((symbols[:, None] + symbols)[:, :, None] % order == symbols).astype(np.int8)
    if order > 1:
        _walk(cube, 4 * order * order + 100, new_generator(int(random.integers(2**63))))
    return cube.argmax(axis=2)[random.permutation(order)]


def _check_size(order: int, holes: int) -> None:
    if not 1 <= order <= MAX_ORDER:
        raise MulliganError(f"the order must be from 1 to {MAX_ORDER}, not {order}")
    if not 0 <= holes <= order * order:
        raise MulliganError(f"a square of order {order} takes 0 to {order * order} holes, not {holes}")


def _cell_ranks(order: int, balanced: bool, random: np.random.Generator) -> np.ndarray:
    """Cells in a random order. Balanced: any first few are spread evenly over the rows and columns."""
    keys = random.random((order, order))
    if balanced:
        keys += random_latin_square(order, random)
    return np.argsort(keys.ravel())


def quasigroup_with_holes(random: np.random.Generator, *, order: int, holes: int, balanced: bool = False) -> np.ndarray:
    """A uniform Latin square with holes punched in it, so that it can always be completed."""
    _check_size(order, holes)
    square = random_latin_square(order, random).ravel()
    square[_cell_ranks(order, balanced, random)[:holes]] = HOLE
    return square.reshape(order, order)


def quasigroup_completion(random: np.random.Generator, *, order: int, holes: int, balanced: bool = False) -> np.ndarray:
    """Cells filled with random symbols that do not clash. There may be no completion."""
    _check_size(order, holes)
    for _ in range(_FILLING_TRIES):
        square = np.full((order, order), HOLE)
        allowed = np.ones((order, order, order), dtype=bool)
        waiting = np.zeros(order * order, dtype=bool)
        waiting[_cell_ranks(order, balanced, random)[holes:]] = True
        while waiting.any():
            # The tightest cell goes first, or dense squares would nearly always run into a dead end.
            tightness = allowed.sum(axis=2).ravel() + random.random(order * order)
            cell = int(np.where(waiting, tightness, np.inf).argmin())
            row, column = divmod(cell, order)
            if not allowed[row, column].any():
                break
            symbol = square[row, column] = random.choice(np.flatnonzero(allowed[row, column]))
            allowed[row, :, symbol] = allowed[:, column, symbol] = waiting[cell] = False
        else:
            return square
    raise MulliganError(f"could not fill order {order} down to {holes} holes without a clash; leave more holes")
