"""Where measurements are kept, and which instances they are made on."""

import functools
import hashlib
import os
from pathlib import Path

ROOT = Path(__file__).parent.parent
CACHE = Path(os.environ.get("MULLIGAN_BENCHMARK_CACHE", ROOT / "benchmarks" / "cache"))
JOBS = int(os.environ.get("MULLIGAN_BENCHMARK_JOBS", "2"))

# Methods are developed on `train` and `validation`. After changing one in the light of a test result, raise the
# test seed, so that no decision has seen the instances or the episodes behind a published figure. If the change bears
# on a few families alone, they can draw from `RETEST` or `THIRD_TEST` instead.
SEEDS = {"train": 1, "validation": 2, "test": 10, "retest": 11, "third-test": 12}
# Only `test` writes to the docs.
PART = os.environ.get("MULLIGAN_BENCHMARK_PART", "test")
if PART not in ("validation", "test"):
    raise SystemExit(f"MULLIGAN_BENCHMARK_PART must be validation or test, not {PART!r}")
RETEST = "retest" if PART == "test" else PART
THIRD_TEST = "third-test" if PART == "test" else PART


@functools.cache
def code_key(*folders: str) -> str:
    """A digest of the code under these folders. Whatever it made is cached under this name, so never reused stale."""
    digest = hashlib.sha256()
    for path in sorted(path for folder in folders for path in (ROOT / folder).rglob("*")):
        if path.suffix in (".py", ".h", ".c", ".cpp") and CACHE not in path.parents:
            digest.update(path.read_bytes())
    return digest.hexdigest()[:12]


def made_by(*folders: str) -> Path:
    """The cache's folder for what this code makes. By default that is all the code."""
    return CACHE / code_key(*(folders or ("mulligan", "benchmarks", "examples")))


def public_data() -> Path:
    if not os.environ.get("MULLIGAN_PUBLIC_DATA"):
        raise SystemExit("set MULLIGAN_PUBLIC_DATA to the folder of public instances and runs")
    return Path(os.environ["MULLIGAN_PUBLIC_DATA"])
