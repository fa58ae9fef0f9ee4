"""Which instance in a store is which."""

import hashlib
from collections.abc import Mapping

from mulligan.runs.records import InstanceFile


def is_same_content(one: InstanceFile, other: InstanceFile) -> bool:
    """After a `+` comes the digest of the files that an instance includes. Version 1 did not record it."""
    if "+" in one.digest and "+" in other.digest:
        return one.digest == other.digest
    return one.digest.partition("+")[0] == other.digest.partition("+")[0]


def is_known_by_name_only(name: str, file: InstanceFile) -> bool:
    """An object whose content could not be read has the digest of its name."""
    return not file.path and file.digest == hashlib.sha256(name.encode()).hexdigest()


def object_called(wanted: str, file: InstanceFile, known: Mapping[str, InstanceFile]) -> str | None:
    for name in (wanted + name_suffix(file), wanted):
        if name in known and not known[name].path:
            return name
    return None


def free_name(wanted: str, file: InstanceFile, known: Mapping[str, InstanceFile]) -> str:
    if wanted not in known or is_same_content(known[wanted], file):
        return wanted
    return wanted + name_suffix(file)


def name_suffix(file: InstanceFile) -> str:
    """What tells an instance from a namesake."""
    return "@" + "".join(part[:8] for part in file.digest.split("+"))
