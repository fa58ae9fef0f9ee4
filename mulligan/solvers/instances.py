"""The instances of a job: finding them, naming them, and getting them to a worker."""

import hashlib
import os
import tempfile
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from mulligan.runs.records import InstanceFile
from mulligan.solvers.protocol import Search, Solver
from mulligan.support.errors import MulliganError
from mulligan.support.text import plain_suffix

LABELS_FILE = "labels.csv"
_NOT_INSTANCES = (".md", ".db", ".db-journal", ".html", ".png")


@dataclass(frozen=True)
class Instance:
    name: str
    value: Any  # a path, or any object
    file: InstanceFile  # its path is empty for an object
    content: bytes | None = None  # the file itself, for a worker that cannot see it

    def packed(self) -> "Instance":
        return replace(self, content=Path(self.file.path).read_bytes()) if self.file.path else self

    @contextmanager
    def opened_by(self, solver: Solver) -> Iterator[Search]:
        if self.content is None:
            with solver.open(self.value) as search:
                yield search
            return
        with tempfile.TemporaryDirectory(prefix="mulligan-") as folder:
            copy = Path(folder, Path(self.file.path).name)
            copy.write_bytes(self.content)
            with solver.open(str(copy)) as search:
                yield search


def file_instance(path: str | os.PathLike[str], name: str | None = None) -> Instance:
    try:
        with open(path, "rb") as stream:
            digest = hashlib.file_digest(stream, "sha256").hexdigest()
    except FileNotFoundError:
        raise MulliganError(f"{path} does not exist; check the path") from None
    except OSError as error:
        raise MulliganError(f"cannot read {path}: {error.strerror}; name a readable file") from error
    whole = os.path.abspath(path)
    return Instance(name or Path(path).name, whole, InstanceFile(whole, digest))


def find_instances(given: Any, solver: Solver) -> list[Instance]:
    """From a path, several paths or objects, or a mapping of names to them. Folders are searched in depth."""
    if isinstance(given, Mapping):
        pairs: Iterable[tuple[Any, Any]] = given.items()
    else:
        several = isinstance(given, Iterable) and not isinstance(given, str)
        pairs = ((None, each) for each in (given if several else [given]))
    found: dict[tuple[str, str], Instance] = {}
    for position, (name, value) in enumerate(pairs):
        is_path = isinstance(value, str | os.PathLike) and (solver.reads_files or os.path.exists(value))
        if is_path and os.path.isdir(value):
            instances = [file_instance(path) for path in _files_in(Path(value), solver)]
        elif is_path:
            instances = [file_instance(value, None if name is None else str(name))]
        else:
            name = name if name is not None else value if isinstance(value, str | int | float) else position
            instances = [Instance(str(name), value, InstanceFile("", _digest_of(value, str(name))))]
        found |= {(each.name, each.file.digest): each for each in instances}
    if not found:
        raise MulliganError("there are no instances; name at least one file or folder")
    return list(found.values())


def _files_in(folder: Path, solver: Solver) -> list[Path]:
    paths = [
        path
        for path in sorted(folder.rglob("*"))
        if path.is_file()
        and not any(part.startswith(".") for part in path.relative_to(folder).parts)
        and path.name != LABELS_FILE
        and not path.name.lower().startswith(("readme", "license"))
        and plain_suffix(path) not in _NOT_INSTANCES
    ]
    paths = [path for path in paths if plain_suffix(path) in solver.suffixes] or paths
    if not paths:
        raise MulliganError(f"the folder {folder} holds no instances; put some there, or make them with generate")
    return paths


def _digest_of(value: Any, name: str) -> str:
    import pickle

    import joblib

    try:
        return str(joblib.hash(value, hash_name="sha1"))
    except (pickle.PicklingError, TypeError, AttributeError):
        return hashlib.sha256(name.encode()).hexdigest()
