"""`merge`: stores from several machines in one."""

import os
from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import replace

from mulligan.runs.store import Store, StoreCounts
from mulligan.runs.store_names import free_name, is_known_by_name_only, name_suffix
from mulligan.runs.store_rows import run_to_row
from mulligan.support.errors import MulliganError, warn
from mulligan.support.files import PathLike, is_sqlite


def merge(stores: Sequence[PathLike], out: PathLike) -> StoreCounts:
    """Add the runs of several stores to one, all or none.

    An instance is known by its name and content. Of two runs with one seed, the one that says more is kept.

    Args:
        stores: Stores of one solver, with the same settings. They are only read.
        out: The store to add to. It is made if need be.

    Returns:
        What `out` now holds.
    """
    if not stores:
        raise MulliganError("there is nothing to merge; name at least one store")
    for path in stores:
        if not os.path.exists(path):
            raise MulliganError(f"{path} does not exist; check the path")
        if not is_sqlite(path):
            raise MulliganError(f"{path} is not a run store; name files that collect wrote")
    with ExitStack() as stack:
        sources = [stack.enter_context(Store(path)) for path in stores]
        for source in sources:
            source.require_setup(sources[0].setup)
        target = stack.enter_context(Store(out, sources[0].setup))
        with target.transaction():
            for source in sources:
                if not os.path.samefile(source.path, out):
                    _copy(source, target)
        return target.counts()


def _copy(source: Store, target: Store) -> None:
    known, names = target.files(), {}
    unchecked = []
    for name, file in source.files().items():
        names[name] = free_name(name.removesuffix(name_suffix(file)), file, known)
        if names[name] not in known:
            known[names[name]] = file
            target.put_file(names[name], file)
        elif is_known_by_name_only(name, file):
            unchecked.append(name)
    if unchecked:
        warn(
            f"{source.path} knows {len(unchecked)} instance(s), such as {unchecked[0]}, only by name and not by "
            "content; their runs are pooled with their namesakes', so check that these are the same instances"
        )
    target.add(run_to_row(replace(run, instance=names.get(run.instance, run.instance))) for run in source.runs())
