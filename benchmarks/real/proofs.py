"""Unstable proofs, live: Z3 on queries from the Mariposa study."""

import contextlib
import functools
import json
import lzma
import os
import random
import select
import subprocess
import sys
import tempfile
import time
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import psutil

from benchmarks.cache import CACHE, public_data
from benchmarks.real import mariposa, retries
from benchmarks.real.recordings import FOLDER
from benchmarks.real.retries import Variant
from benchmarks.real.scores import Options
from benchmarks.real.stopwatch import seeds
from benchmarks.results import print_table, publish
from mulligan.support.files import write_text

BUDGET = 10
_Z3_PACKAGE = "z3-solver==4.12.5.0"  # which queries are unstable depends on the version
_Z3 = CACHE.resolve() / "z3" / "bin" / "z3"
TITLES = {"run": "`mulligan run`", **retries.TITLES}
_LEAST_WAIT = 0.02


def _cpu_seconds(process: psutil.Process) -> float:
    """Of its whole tree, those that have ended included."""
    total = 0.0
    for each in [process, *process.children(recursive=True)]:
        with contextlib.suppress(psutil.NoSuchProcess):
            total += sum(each.cpu_times()[:4])
    return total


def _ends_within(process: psutil.Process, seconds: float) -> bool:
    """It wakes at once, where polling would add to the wall time."""
    with open(os.pidfd_open(process.pid)) as handle:
        return bool(select.select([handle], [], [], seconds)[0])


def _prove(command: Sequence[str], limit: float, clock: str) -> tuple[float, bool]:
    began = time.perf_counter()
    with tempfile.TemporaryFile() as output:
        before = sum(os.times()[2:4])
        process = psutil.Popen(command, stdin=subprocess.DEVNULL, stdout=output, stderr=subprocess.DEVNULL)
        while True:
            left = limit - (_cpu_seconds(process) if clock == "cpu" else time.perf_counter() - began)
            if left <= 0:
                process.terminate()
                process.wait()
                return limit, False
            if _ends_within(process, max(left, _LEAST_WAIT)):
                process.wait()
                break
        seconds = sum(os.times()[2:4]) - before if clock == "cpu" else time.perf_counter() - began
        output.seek(0)
        said = output.read().decode()
    if "sat" in said.split() or "(error" in said or not said.strip():
        raise RuntimeError(f"{' '.join(command)} should prove its query or give up, but said {said[:200]!r}")
    return seconds, "unsat" in said.split()


def _shuffled(script: str, seed: int) -> str:
    """These scripts have a command on each line, no `pop`, and one `check-sat`, at the end."""
    *commands, check = script.splitlines()
    assertions = [line for line in commands if line.startswith("(assert")]
    random.Random(seed).shuffle(assertions)
    pushes = [line for line in commands if line.startswith("(push")]
    others = [line for line in commands if not line.startswith(("(assert", "(push"))]
    return "\n".join([*others, *assertions[:-1], *pushes, assertions[-1], check])


class _Attempts:
    def __init__(self, query: Path, episode: int, clock: str) -> None:
        self._query, self._seeds, self._clock = query, seeds(episode), clock

    def __call__(self, variant: Variant, limit: float) -> tuple[float, bool]:
        began, path, settings = time.process_time(), self._query, []
        if variant == "seed":
            seed = next(self._seeds)
            settings = [f"smt.random_seed={seed}", f"sat.random_seed={seed}", f"nlsat.seed={seed}"]
        elif variant == "shuffle":
            path = path.with_name("shuffled.smt2")
            path.write_text(_shuffled(self._query.read_text(), next(self._seeds)))
        preparing = time.process_time() - began
        seconds, proved = _prove([str(_Z3), *settings, str(path)], limit, self._clock)
        return preparing + seconds, proved


def _episode(arm: str, query: Path, episode: int, clock: str) -> float:
    if arm != "run":
        return mariposa.baselines(BUDGET)[arm](_Attempts(query, episode, clock), BUDGET)
    # On a busy machine its limits must be in CPU time too.
    flags = ["--seed", str(episode), *(["--effort", "cpu"] if clock == "cpu" else [])]
    seconds, proved = _prove(
        [sys.executable, "-m", "mulligan", "run", *flags, "--", str(_Z3), str(query)], BUDGET, clock
    )
    return min(seconds, BUDGET) if proved else BUDGET


def _queries(options: Options) -> dict[str, Path]:
    found = {path.name.removesuffix(".smt2.xz"): path for path in sorted((public_data() / "smt").glob("*.smt2.xz"))}
    return {
        name: path
        for name, path in found.items()
        if retries.part_of(name) == options.part and options.wants(name.rsplit(".", 1)[-1])
    }


def _times_path(part: str, query: str, arm: str) -> Path:
    return FOLDER / "times" / part / f"z3-{query}" / f"{arm}.json"


def prepare(options: Options) -> None:
    if not _Z3.exists():
        install = ["install", "--quiet", "--no-deps", "--target", str(_Z3.parent.parent), _Z3_PACKAGE]
        subprocess.run([sys.executable, "-m", "pip", *install], check=True)
        _Z3.chmod(0o755)
    mariposa.baselines(BUDGET)


def measure(options: Options) -> None:
    prepare(options)
    for name, packed in _queries(options).items():
        with tempfile.TemporaryDirectory() as folder:
            query = Path(folder, "query.smt2")
            query.write_bytes(lzma.decompress(packed.read_bytes()))
            for arm in options.chosen(TITLES):
                seconds = list(map(functools.partial(_episode, arm, query, clock=options.clock), options.episodes(1)))
                write_text(_times_path(options.part, name, arm), json.dumps({"own": seconds, "clock": options.clock}))
        print(f"measured {name}", flush=True)


def report(options: Options) -> None:
    seconds, clocks, queries = {}, {}, _queries(Options() if options.part == "test" else options)
    for arm in TITLES:
        paths = [_times_path(options.part, name, arm) for name in queries]
        if all(path.exists() for path in paths):
            saved = [json.loads(path.read_text()) for path in paths]
            seconds[arm] = np.array([each["own"] for each in saved])
            clocks[arm] = " and ".join(sorted({each["clock"].replace("cpu", "CPU") for each in saved}))
    if "shuffle" not in seconds:
        print("no table of live proofs yet: it needs the arm `shuffle`, measured on every query")
        return
    rows = [[*retries.row(TITLES[arm], own, seconds["shuffle"], BUDGET), clocks[arm]] for arm, own in seconds.items()]
    (publish if options.part == "test" else print_table)("real-z3", [*retries.header(BUDGET), "seconds"], rows)
