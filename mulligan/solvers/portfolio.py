"""Portfolios: different solvers side by side on one instance (Gomes, section 7)."""

import re
from collections import Counter
from collections.abc import Mapping
from typing import Any

from mulligan.solvers.protocol import Solver
from mulligan.solvers.registry import make_solver
from mulligan.support.errors import MulliganError

_MEMBER = re.compile(r"\s*(?:(?P<copies>\d+)\s*[x×*]\s*)?(?P<name>\S(?:.*\S)?)\s*")


def portfolio_members(portfolio: str | Mapping[Any, int], options: Mapping[str, Any]) -> list[Solver]:
    """One solver for each core.

    Args:
        portfolio: As `analyze` prints it, such as `3 x walksat, 1 x cdcl`, or the copies of each solver.
        options: Each key starts with the name of its solver, as in `walksat.noise`.
    """
    copies = _parse(portfolio) if isinstance(portfolio, str) else portfolio
    if any(count < 0 for count in copies.values()) or not sum(copies.values()):
        raise MulliganError("a portfolio needs at least one copy of a solver, and no negative number of any")
    members, unused = [], set(options)
    for solver, count in copies.items():
        prefix = f"{solver}."
        own = {key.removeprefix(prefix): value for key, value in options.items() if key.startswith(prefix)}
        unused -= {prefix + key for key in own}
        if count:
            members += [make_solver(solver, options=own)] * count
    if unused:
        raise MulliganError(f"in a portfolio an option names its solver; write {next(iter(copies))}.{min(unused)}")
    return members


def _parse(text: str) -> Counter[str]:
    copies = Counter[str]()
    for part in text.split(","):
        member = _MEMBER.fullmatch(part)
        if member is None:
            raise MulliganError(f"cannot read the portfolio {text!r}; write it like '3 x walksat, 1 x cdcl'")
        copies[member["name"]] += int(member["copies"] or 1)
    return copies
