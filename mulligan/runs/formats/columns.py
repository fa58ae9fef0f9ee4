"""Which of a table's columns plays which role, and the names that they hold."""

import sys
import unicodedata
from collections import Counter
from collections.abc import Mapping, Sequence

from mulligan.runs.formats import headers
from mulligan.runs.formats.grid import Table
from mulligan.runs.formats.table_writer import unescaped
from mulligan.support.errors import MulliganError

Places = dict[str, list[int]]
"""The positions of each role's columns. A role that the user has switched off has none."""

OUTCOME_ROLES = ("solved", "status", "timeout")
_JOINED_ROLES = ("instance", "solver")
_LISTED_COLUMNS = 12


def find_columns(table: Table, named: Mapping[str, str]) -> Places:
    """The user's choices come first, then those of the table's layout, then what the headers say."""
    places: Places = {}
    for role, name in named.items():
        if role not in headers.USUAL_NAMES:
            raise MulliganError(f"unknown column role {role!r}; choose one of {', '.join(headers.USUAL_NAMES)}")
        places[role] = places_named(table, role, name)
    for role, name in table.layout.columns.items():
        if role not in places:
            places[role] = [place for place in places_named(table, role, name) if place in unused(table, places)]
    for role in headers.USUAL_NAMES:
        if role not in places and (found := _by_header(table, role, unused(table, places))):
            places[role] = found
    if not places.get("length"):
        raise MulliganError(
            f"{table.source} has no column that is known to hold run lengths; {_its_columns(table)}; "
            "name one with --column length=NAME, or one for each solver with --column length=NAME+NAME"
        )
    return places


def unused(table: Table, places: Places) -> list[int]:
    taken = {place for own in places.values() for place in own}
    return [place for place in range(len(table.header)) if place not in taken]


def places_called(table: Table, name: str) -> list[int]:
    wanted = name.strip().casefold()
    return [place for place, title in enumerate(table.header) if title.casefold() == wanted]


def places_named(table: Table, role: str, name: str) -> list[int]:
    name, found = name.strip(), places_called(table, name)
    if name.casefold() == "none" and not found or not name:
        return []
    if len(found) > 1:
        raise _choice_needed(table, role, found)
    if found:
        return found
    if name.isdecimal() and 1 <= int(name) <= len(table.header):
        return [int(name) - 1]
    if "+" in name and role in ("length", *_JOINED_ROLES, *OUTCOME_ROLES):
        return [place for part in name.split("+") for place in places_named(table, role, part)]
    raise MulliganError(f"{table.source} has no column {name!r}; {_its_columns(table)}")


def _by_header(table: Table, role: str, free: list[int]) -> list[int]:
    found = [place for place in free if headers.usual_role(table.header[place]) == role]
    if not found or role in OUTCOME_ROLES:
        found = [place for place in free if headers.role_of(table.header[place]) == role]
    exact = [place for place in found if headers.squeezed(table.header[place]) == role]
    if len(found) < 2 or role == "seed":
        return (exact or found)[:1]
    if len({table.header[place].casefold() for place in found}) < len(found):
        raise _choice_needed(table, role, found)
    if role in (*OUTCOME_ROLES, "solver"):
        return exact + [place for place in found if place not in exact]
    if len(exact) == 1:
        return exact
    if role == "instance" and (place := finest(table, found)) is not None:
        return [place]
    cpu = [place for place in found if headers.bare_name(table.header[place]) in headers.CPU_TIMES]
    wall = [place for place in found if headers.bare_name(table.header[place]) in headers.WALL_TIMES]
    if len(cpu) == 1 and len(cpu + wall) == len(found):
        return cpu
    raise _choice_needed(table, role, found)


def finest(table: Table, candidates: Sequence[int]) -> int | None:
    """The column whose value settles all the others, as a file's name settles its family, if there is one."""
    groups = len(set(zip(*(table.columns[place] for place in candidates), strict=True)))
    return next((place for place in candidates if len(set(table.columns[place])) == groups), None)


def _choice_needed(table: Table, role: str, found: Sequence[int]) -> MulliganError:
    titles = [table.header[place] for place in found]
    if len({title.casefold() for title in titles}) < len(titles):
        listed = " or ".join(f"{title!r} in column {place + 1}" for title, place in zip(titles, found, strict=True))
        return MulliganError(
            f"{table.source}: headers repeat, so the {role} could be {listed}; "
            f"choose by position, as in --column {role}={found[0] + 1}"
        )
    return MulliganError(
        f"{table.source}: the {role} could be {' or '.join(map(repr, titles))}; choose with --column {role}=NAME"
    )


def _its_columns(table: Table) -> str:
    if not any(table.header):
        return f"it has {len(table.header)} column(s) and no header"
    return f"its columns are {_listed([repr(title) for title in table.header if title], 3 * _LISTED_COLUMNS)}"


def _listed(names: Sequence[str], most: int) -> str:
    return ", ".join(names[:most]) + (f" and {len(names) - most} more" if len(names) > most else "")


def names_in(table: Table, places: Sequence[int]) -> list[str]:
    """A name for each row. Later columns add to a name only where they tell its rows apart."""
    names = _cleaned(table.columns[places[0]])
    for place in places[1:]:
        pairs = list(zip(names, _cleaned(table.columns[place]), strict=True))
        kinds = Counter(name for name, _ in set(pairs))
        joined = {pair: " ".join(pair).strip() if kinds[pair[0]] > 1 else pair[0] for pair in set(pairs)}
        names = [joined[pair] for pair in pairs]
    return names


def _cleaned(cells: Sequence[str]) -> list[str]:
    """An accent may be stored in two ways. A name keeps the first that it has."""
    spellings: dict[str, str] = {}
    clean = {}
    for cell in dict.fromkeys(cells):
        name = sys.intern(unescaped(cell.strip()))
        clean[cell] = spellings.setdefault(unicodedata.normalize("NFC", name), name)
    return [clean[cell] for cell in cells]


def columns_note(table: Table, places: Places) -> str:
    """One line that says which columns were taken for what, and which were left."""
    roles = [role for role in (*headers.USUAL_NAMES, "condition") if places.get(role)]
    taken = [f"{role} = {' + '.join(map(table.name, places[role]))}" for role in roles]
    left = [table.name(place) for place in unused(table, places) if table.header[place] or any(table.columns[place])]
    parts = [", ".join(taken), f"not used: {_listed(left, _LISTED_COLUMNS) or 'none'}"]
    if not places.get("instance"):
        parts.append("all runs count as one instance")
    return f"Columns{f' ({table.layout.tool})' if table.layout.tool else ''}: {'; '.join(parts)}."
