"""Time and peak memory of whole commands as the number of runs grows. Run nothing else at the same time."""

import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

import numpy as np

import mulligan
from benchmarks import datasets
from benchmarks.cache import PART
from benchmarks.families import FAMILIES
from benchmarks.results import publish, remembered
from benchmarks.speed import elapsed
from mulligan.runs.store import Store, run_to_row

# A process inherits its parent's peak memory, so a small one in between does the measuring.
_MEASURE = """import resource, subprocess, sys, time
began = time.perf_counter()
subprocess.run([sys.executable, "-m", "mulligan", *sys.argv[1:]], check=True, capture_output=True)
print(time.perf_counter() - began, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss / 1024)
"""


def _command(*arguments: Any) -> list[float]:
    """Seconds and MiB."""
    return [
        float(each) for each in subprocess.check_output([sys.executable, "-c", _MEASURE, *map(str, arguments)]).split()
    ]


def _tenfold() -> dict[str, list[float]]:
    measured: dict[str, list[float]] = {}
    instances = FAMILIES["csp-qwh27"].instances(PART)
    with tempfile.TemporaryDirectory() as folder:
        for count in (20, 200):
            store = Path(folder, f"{count}.db")
            for name, *arguments in (
                ("collect", *instances[:count], "--solver", "csp", "--runs", 100, "--cap", 1024, "--out", store),
                ("train", store, "--out", Path(folder, "model.json")),
                ("evaluate", store, "--policy", "csp-qwh27", "--deadline", 1e5, "--episodes", 100),
                ("analyze", store),
            ):
                measured.setdefault(name, []).extend(_command(name, *arguments))
    return measured


def _large_inputs() -> dict[str, list[float]]:
    random = np.random.default_rng(0)
    lengths = np.minimum(random.lognormal(5, 2, 10**6).round(3), 1e4).tolist()
    with tempfile.TemporaryDirectory() as folder:
        bare, table, traces = (Path(folder, name) for name in ("lengths.txt", "runs.csv", "runs.jsonl"))
        bare.write_text("".join(f"{each}\n" for each in lengths))
        rows = (f"i{row // 100},{row % 100},{each},{each < 1e4}\n" for row, each in enumerate(lengths))
        table.write_text("instance,seed,length,solved\n" + "".join(rows))
        runs = mulligan.read_runs(FAMILIES["csp-qwh27"].store())
        renamed = {name: f"s{place}" for place, name in enumerate(runs.runs[0].trace.signals)}
        mulligan.export(
            datasets.with_signals(datasets.restricted(runs, sorted(runs.files)[:100]), renamed, 2.0 ** np.arange(13)),
            traces,
        )
        return {
            "`analyze`, a million lengths in a list": _command("analyze", bare, "--cap", 1e4),
            "`analyze`, a million runs on 10,000 instances in CSV": _command("analyze", table),
            "`train`, 10,000 imported runs with 12 signals": _command(
                "train", traces, "--out", Path(folder, "model.json")
            ),
        }


def _writer_rate() -> list[float]:
    rows = list(map(run_to_row, mulligan.read_runs(FAMILIES["csp-qwh27"].store()).runs))
    rates = []
    for batch, count in ((1, 500), (100, len(rows))):
        with tempfile.TemporaryDirectory() as folder, Store(Path(folder, "runs.db"), {"unit": "nodes"}) as store:
            rates.append(
                count
                / sum(
                    elapsed(lambda own=rows[start : start + batch]: store.add(own)) for start in range(0, count, batch)
                )
            )
    return rates


def scaling() -> None:
    rows = [
        [f"`{name}`", f"{small:.1f}", f"{large:.1f}", f"{light:.0f}", f"{heavy:.0f}"]
        for name, (small, light, large, heavy) in remembered("tenfold", _tenfold).items()
    ]
    publish("tenfold", ["command", "2,000 runs, s", "20,000 runs, s", "2,000 runs, MiB", "20,000 runs, MiB"], rows)
    rows = [
        [name, f"{seconds:.1f}", f"{memory:.0f}"]
        for name, (seconds, memory) in remembered("large-inputs", _large_inputs).items()
    ]
    publish("large", ["command", "seconds", "peak MiB"], rows)
    publish(
        "writer",
        ["commits a second, one run each", "runs a second, 100 to a commit"],
        [[f"{each:,.0f}" for each in remembered("writer", _writer_rate)]],
    )
