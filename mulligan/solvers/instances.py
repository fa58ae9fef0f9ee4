"""The instances of a job: finding them, naming them, and getting them to a worker."""

import hashlib
import os
import tempfile
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from mulligan.runs.records import InstanceFile
from mulligan.solvers.protocol import Search, Solver
from mulligan.support.errors import MulliganError
from mulligan.support.text import plain_suffix

LABELS_FILE = "labels.csv"
_NOT_INSTANCES = (".md", ".db", ".db-journal", ".db-wal", ".db-shm", ".html", ".png")


@dataclass(frozen=True)
class Instance:
    name: str
    value: Any  # a path, or any object
    file: InstanceFile  # its path is empty for an object
    companions: tuple[str, ...] = ()  # the absolute paths of the other files that it needs
    contents: Mapping[str, bytes] | None = None  # by relative path, its own first, for a worker that cannot see them

    def packed(self) -> "Instance":
        if not self.file.path:
            return self
        paths = [self.file.path, *self.companions]
        root = os.path.commonpath([os.path.dirname(path) for path in paths])
        return replace(self, contents={os.path.relpath(path, root): Path(path).read_bytes() for path in paths})

    @contextmanager
    def opened_by(self, solver: Solver) -> Iterator[Search]:
        if self.contents is None:
            with solver.open(self.value) as search:
                yield search
            return
        with tempfile.TemporaryDirectory(prefix="mulligan-") as folder:
            copies = [Path(folder, path) for path in self.contents]
            for copy, content in zip(copies, self.contents.values(), strict=True):
                copy.parent.mkdir(parents=True, exist_ok=True)
                copy.write_bytes(content)
            with solver.open(str(copies[0])) as search:
                yield search


def file_instance(path: str | os.PathLike[str], name: str | None = None, solver: Solver | None = None) -> Instance:
    """With a solver, the digest of its companions, if it has any, follows the file's own after a `+`."""
    digest, whole = _file_digest(path), os.path.abspath(path)
    companions = tuple(map(os.path.abspath, solver.companions(Path(whole)))) if solver else ()
    if companions:
        digest += "+" + hashlib.sha256(" ".join(map(_file_digest, companions)).encode()).hexdigest()
    return Instance(_printable(name or Path(path).name), whole, InstanceFile(whole, digest), companions)


def find_instances(given: Any, solver: Solver) -> list[Instance]:
    """From a path, several paths or objects, or a mapping of names to them. Folders are searched in depth."""
    pairs: Iterable[tuple[Any, Any]]
    if isinstance(given, str) or not isinstance(given, Iterable) or solver.is_one_instance(given):
        pairs = [(None, given)]
    elif isinstance(given, Mapping):
        pairs = given.items()
    else:
        pairs = ((None, each) for each in given)
    found: dict[tuple[str, str], Instance] = {}
    for position, (name, value) in enumerate(pairs):
        is_path = isinstance(value, str | os.PathLike) and (solver.reads_files or os.path.exists(value))
        if is_path and os.path.isdir(value):
            instances = [file_instance(path, None, solver) for path in _files_in(Path(value), solver)]
        elif is_path:
            instances = [file_instance(value, None if name is None else str(name), solver)]
        else:
            instances = [_object_instance(value, name, position, solver)]
        found |= {(each.name, each.file.digest): each for each in instances}
    if not found:
        raise MulliganError("there are no instances; name at least one file or folder")
    return list(found.values())


def _printable(name: str) -> str:
    """A file's name may hold bytes that are not UTF-8. They are written as `\\xe9`."""
    return os.fsencode(name).decode(errors="backslashreplace")


def _file_digest(path: str | os.PathLike[str]) -> str:
    try:
        with open(path, "rb") as stream:
            return hashlib.file_digest(stream, "sha256").hexdigest()
    except FileNotFoundError:
        raise MulliganError(f"{path} does not exist; check the path") from None
    except OSError as error:
        raise MulliganError(f"cannot read {path}: {error.strerror}; name a readable file") from error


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
    paths = list(solver.instances_among([path for path in paths if plain_suffix(path) in solver.suffixes] or paths))
    if not paths:
        raise MulliganError(f"the folder {folder} holds no instances; put some there, or make them with generate")
    return paths


def _object_instance(value: Any, name: Any, position: int, solver: Solver) -> Instance:
    if name is None:
        name = value if isinstance(value, str | int | float) else position
    name = _printable(str(name))
    return Instance(name, value, InstanceFile("", _object_digest(value, name, solver)))


def _object_digest(value: Any, name: str, solver: Solver) -> str:
    import joblib

    if (fingerprint := solver.fingerprint(value)) is not None:
        return hashlib.sha256(fingerprint).hexdigest()
    with suppress(Exception):  # each library refuses pickling with an error of its own
        return str(joblib.hash(value, hash_name="sha1"))
    return hashlib.sha256(name.encode()).hexdigest()  # the store reads this as "known by name only", and warns
