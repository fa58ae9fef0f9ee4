"""What the headers and status words in people's tables mean."""

import re
from collections.abc import Mapping, Sequence

from mulligan.support.errors import MulliganError
from mulligan.support.units import SECONDS, UNSTATED

_COUNTERS = "nodes conflicts flips backtracks decisions branches steps iterations evaluations failures"
_TIMES = "runtime runtimes time times cputime walltime wallclock wallclocktime elapsed elapsedtime duration"
NAMES = {
    "length": f"length lengths runlength effort seconds secs solvetime solvingtime {_TIMES} {_COUNTERS}",
    "instance": "instance instanceid instancename instances problem benchmark file filename",
    "seed": "seed randomseed repetition run runid trial",
    "solved": "solved success succeeded finished completed issolved",
    "status": "status runstatus result outcome answer state exitcode returncode exitstatus",
    "timeout": "timeout timedout censored iscensored istimeout cutoff cap timelimit",
    "solver": "solver solvername algorithm algorithmid algo config configuration",
    "label": "label",
    "unit": "unit",
}
_ROLE_OF = {name: role for role, names in NAMES.items() for name in names.split()}
_TIME_UNIT = re.compile(r"(.+?)[\s_(\[/]+(?:in\s+)?(ms|msec|milliseconds|s|secs?|seconds|min|minutes|h|hours)[)\]]?")

YES = frozenset(["true", "t", "yes", "y", "1", "1.0", "wahr", "vrai", "verdadero", "ja", "oui"])
NO = frozenset(["false", "f", "no", "n", "0", "0.0", "falsch", "faux", "falso", "nein", "non"])
FINISHED = frozenset(
    "ok sat unsat satisfiable unsatisfiable solved success optimal optimum optimumfound infeasible done "
    "finished complete completed".split()
)
CENSORED = frozenset(
    "timeout timedout to timelimit tle outoftime memout outofmemory oom mo unknown unsolved censored cutoff "
    "limit nodelimit indeterminate indet".split()
)
CRASHED = frozenset("crash crashed error segfault abort aborted notapplicable other".split())


def squeezed(text: str) -> str:
    return re.sub(r"[\W_]+", "", text.casefold())


def _name_and_unit(header: str) -> tuple[str, str]:
    match = _TIME_UNIT.fullmatch(header.strip().casefold())
    return (squeezed(match[1]), match[2]) if match else (squeezed(header), "")


def role_of(header: str) -> str | None:
    name, unit = _name_and_unit(header)
    return _ROLE_OF.get(name, "length" if unit and name in ("cpu", "wall") else None)


def unit_of(header: str) -> tuple[str, float]:
    """The unit that a length column's header states, and the factor that brings its values to it."""
    name, unit = _name_and_unit(header)
    if unit or name in ("seconds", "secs"):
        return SECONDS, 60.0 if unit.startswith("min") else {"m": 1e-3, "h": 3600.0}.get(unit[:1], 1.0)
    return name if name in _COUNTERS.split() else UNSTATED, 1.0


def find_columns(header: Sequence[str], named: Mapping[str, str], source: str) -> dict[str, int]:
    """The position of each role. `named` gives the user's own choices."""
    found = {}
    for role, name in named.items():
        if role not in NAMES:
            raise MulliganError(f"unknown column role {role!r}; choose one of {', '.join(NAMES)}")
        places = [place for place, cell in enumerate(header) if cell.strip().casefold() == name.strip().casefold()]
        if not places:
            raise MulliganError(f"{source} has no column {name!r}; its columns are {', '.join(header)}")
        found[role] = places[0]
    for role in [role for role in NAMES if role not in found]:
        places = [place for place, cell in enumerate(header) if role_of(cell) == role and place not in found.values()]
        places = [place for place in places if squeezed(header[place]) == role] or places
        if len(places) > 1 and role != "seed":
            names = " or ".join(repr(header[place]) for place in places)
            raise MulliganError(f"{source}: the {role} could be {names}; choose with --column {role}=NAME")
        if places:
            found[role] = places[0]
    if "length" not in found:
        raise MulliganError(f"{source} has no column of run lengths; name one with --column length=NAME")
    return found
