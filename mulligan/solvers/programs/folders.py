"""A run's own folder: making it, delivering what is in it, and removing it."""

import os
import shutil
import stat
import tempfile
from contextlib import suppress
from pathlib import Path

from mulligan.solvers.programs.launches import is_plain
from mulligan.support.errors import MulliganError, warn

Packed = dict[str, tuple[int, bytes | str | None]]  # by path: the mode, and a file's content or a link's target


def new_folder(*, goes_into_script: bool) -> str:
    """An empty folder under `TMPDIR`.

    Args:
        goes_into_script: Its name is put into text that a shell may read, so it must need no quotes.
    """
    try:
        place = tempfile.gettempdir()
        if goes_into_script and not is_plain(place):
            warn(f"a shell would misread the name {place!r}, so the runs' folders are made in /tmp")
            place = "/tmp"
        return tempfile.mkdtemp(prefix="mulligan-", dir=place)
    except OSError as error:
        raise MulliganError(f"cannot make a folder for a run ({error}); set TMPDIR to a place with room") from error


def remove(folder: str | None) -> None:
    """Remove a folder, even if a program has made parts of it read-only."""
    if folder is None:
        return
    shutil.rmtree(folder, ignore_errors=True)
    if os.path.isdir(folder) and not os.path.islink(folder):
        _make_writable(Path(folder))
        shutil.rmtree(folder, ignore_errors=True)


def deliver(folder: str, keep: Path) -> bool:
    """Move a folder's contents, and say whether there were any. Files of other names stay as they are.

    Args:
        folder: It is removed, unless something in it could not be moved.
        keep: Receives them.
    """
    source = Path(folder)
    has_files = source.is_dir() and any(source.iterdir())
    if has_files:
        _make_writable(source)
        if failures := _move_contents(source, keep, source):
            raise MulliganError(f"cannot fill {keep} ({failures[0]}); the files that it lacks are in {folder}")
    remove(folder)
    return has_files


def pack(folder: str) -> Packed:
    """A folder's contents, to be sent to another machine."""
    top, packed = Path(folder), Packed()
    _make_writable(top)
    for path in sorted(top.rglob("*")):
        content: bytes | str | None = None
        if path.is_symlink():
            content = _portable_target(path, top)
        elif path.is_file():
            content = path.read_bytes()
        elif not path.is_dir():
            continue
        packed[str(path.relative_to(top))] = stat.S_IMODE(path.lstat().st_mode), content
    return packed


def unpack(packed: Packed) -> str:
    """The reverse of `pack`, in a new folder."""
    folder = new_folder(goes_into_script=False)
    for name, (mode, content) in packed.items():
        path = Path(folder, name)
        if content is None:
            path.mkdir(mode)
        elif isinstance(content, str):
            path.symlink_to(content)
        else:
            path.write_bytes(content)
            path.chmod(mode)
    return folder


def _make_writable(folder: Path) -> None:
    with suppress(OSError):
        folder.chmod(folder.stat().st_mode | stat.S_IRWXU)
        for path in folder.iterdir():
            if path.is_dir() and not path.is_symlink():
                _make_writable(path)


def _move_contents(source: Path, destination: Path, top: Path) -> list[OSError]:
    """What cannot be moved stays, and does not hold up the rest."""
    try:
        destination.mkdir(parents=True, exist_ok=True)
        paths = sorted(source.iterdir())
    except OSError as error:
        return [error]
    failures = []
    for path in paths:
        if path.is_dir() and not path.is_symlink():
            failures += _move_contents(path, destination / path.name, top)
            continue
        try:
            _move(path, destination / path.name, top)
        except OSError as error:
            failures.append(error)
    return failures


def _move(path: Path, destination: Path, top: Path) -> None:
    if not path.is_symlink():
        with suppress(OSError):
            os.replace(path, destination)
            return
    # Between file systems it must be copied, and it takes its name only when it is whole.
    draft = destination.with_name(f".mulligan-{os.getpid()}.part")
    try:
        if path.is_symlink():
            draft.symlink_to(_portable_target(path, top))
        else:
            shutil.copy2(path, draft)
        os.replace(draft, destination)
    finally:
        with suppress(OSError):
            draft.unlink()
    path.unlink()


def _portable_target(link: Path, top: Path) -> str:
    """A link into the run's folder must be relative, and one out of it absolute, to survive the move."""
    target = Path(os.path.normpath(link.parent / link.readlink()))
    for name in (top, top.resolve()):
        if target.is_relative_to(name):
            return os.path.relpath(top / target.relative_to(name), link.parent)
    return str(link.readlink() if link.readlink().is_absolute() else target)
