"""Reading an instance file of either kind."""

import os

import numpy as np

from mulligan.problems.dimacs import parse_dimacs
from mulligan.problems.formula import Formula
from mulligan.problems.squares import parse_pls
from mulligan.support.errors import MulliganError
from mulligan.support.text import excerpt, plain_suffix, read_text


def read_instance(instance: object) -> Formula | np.ndarray:
    """A formula or a partial Latin square, from a path or as it is."""
    if isinstance(instance, Formula):
        return instance
    if not isinstance(instance, str | os.PathLike):
        raise MulliganError(f"cannot read {excerpt(instance)} as an instance; give a .cnf or .pls file")
    text = read_text(instance)
    is_square = plain_suffix(instance) == ".pls" or text[:100].lstrip().lower().startswith("order")
    return (parse_pls if is_square else parse_dimacs)(text, str(instance))
