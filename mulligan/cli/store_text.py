"""What `collect` and `merge` say of a store."""

from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from mulligan.runs.store import StoreCounts


def store_summary(path: Path, counts: "StoreCounts") -> str:
    failed = f"{counts['failed']:,} failed, " if counts["failed"] else ""
    held = f"{counts['runs']:,} on {counts['instances']:,} instance(s)"
    return f"{path} holds {held}, {failed}{counts['censored']:,} censored."
