"""What models decide, what stores hold and what commands print, as plain data."""

import hashlib
import json
import lzma
import random
import shutil
import subprocess
import warnings
from pathlib import Path

import mulligan
from tests.release.interface import FIRST, FIXTURES, SECOND, printed

DATA = Path(__file__).parent / "data"
SOLVER = f"{__file__}:toy_solver"
STATIC_POLICIES = ("none", "fixed:300", "luby:50", "geometric:20,1.5")
# The decisions of these may improve, so only their names are pinned.
UNTRAINED_POLICIES = (
    "lowest:near_miss",
    "highest:near_miss",
    "forecast:highest:near_miss",
    "lenient:100",
    "lenient:100,lowest:near_miss",
)
EPISODES = 8
DEADLINE = 150_000


def toy_solver(instance, run):
    """One run in five is lucky, shows it in its signal, and ends much sooner."""
    draw = random.Random(f"{Path(instance).name} {run.seed}").random
    lucky = draw() < 0.2
    luck, length = lucky + draw() - 0.5, int((100 + 300 * draw()) * (1 if lucky else 30))
    for effort in (2**power for power in range(length.bit_length())):
        if run.report(effort, luck=luck):
            return
    if not run.report(length, luck=luck):
        run.finish(length)


def unpacked(name, folder):
    """A copy of a kept file, which may be written to."""
    if (FIXTURES / name).exists():
        return Path(shutil.copy(FIXTURES / name, folder))
    (packed,) = DATA.glob(f"*/{name}.xz")
    (folder / name).write_bytes(lzma.decompress(packed.read_bytes()))
    return folder / name


def loaded(name, folder):
    return mulligan.load(unpacked(name, folder) if name.endswith(".json") else name)


def identity(policy):
    named = policy.policy if isinstance(policy, mulligan.Model) else policy  # a model is named by its path
    return {"name": named.name, "unit": policy.unit, "signals": list(policy.signals)}


def decisions(policy):
    """For each episode, the efforts at which its runs ended, on a made-up solver that reports what the policy reads."""
    episodes = []
    for seed in range(EPISODES):
        controller, ends = mulligan.Controller(policy, DEADLINE, seed), []
        for run in controller:
            draw = random.Random(run.seed).random
            levels = {signal: draw() for signal in sorted(policy.signals)}
            length, effort = int(100 + 40_000 * draw() ** 0.7), 1
            while effort < length:
                if run.report(effort, **{signal: level + 0.2 * draw() for signal, level in levels.items()}):
                    break
                effort += 1 + effort // 8
            else:
                run.finish(length)
            ends.append(f"{run.effort:g}")
        episodes.append(" ".join(ends))
    return episodes


def contents(store):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        stored = mulligan.read_runs(store)
    return {
        "unit": stored.unit,
        "solver": stored.solver["name"],
        "independent": stored.independent,
        "files": {name: file.digest for name, file in stored.files.items()},
        "runs": [
            f"{run.instance} {run.seed} {run.length:g} {run.solved} {run.label} {_digest(run.trace)}"
            for run in stored.runs
        ],
    }


def _digest(trace):
    if trace is None:
        return None
    listed = [trace.signals, trace.at.astype(float).tolist(), trace.values.astype(float).tolist()]
    return hashlib.sha256(json.dumps(listed).encode()).hexdigest()[:12]


def history_contents(path):
    """Its runs, what it has learned, and how the policy that it has adopted decides."""
    stored = contents(path)
    with mulligan.History(path, background=False) as history:
        status, model = history.status(), history.model
    kept = ("runs", "instances", "failed", "censored", "name", "start", "fitted", "stage", "changes", "unit")
    return {
        "status": {key: status[key] for key in kept},
        "runs": hashlib.sha256(json.dumps(stored).encode()).hexdigest(),
        "decisions": model and decisions(model),
    }


def header_output(policy, folder, compiler=("gcc", "-std=c99")):
    """The lines that `header_user.c` prints under an exported policy."""
    mulligan.export(policy, folder / "policy.h")
    source, program = Path(__file__).with_name("header_user.c"), folder / "header_user"
    subprocess.run([*compiler, "-Wall", "-Werror", f"-I{folder}", source, "-o", program, "-lm"], check=True)
    return subprocess.run([program], check=True, capture_output=True, text=True).stdout.splitlines()


def prepare(folder, release):
    """Put the inputs of COMMAND_LINES in a folder."""
    for name in ("toy-v1.db", "index-v1.json", "hybrid-v1.json", "mdp-v1.json", "static-v1.json"):
        unpacked(name, folder)
    if release != FIRST:
        for name in ("toy-v2.db", "adopted-v2.db", "ranked-v2.json", "luck-index-v2.json"):
            unpacked(name, folder)
    (folder / "a.cnf").write_text("p cnf 2 2\n1 2 0\n-1 0\n")
    (folder / "b.cnf").write_text("p cnf 2 1\n1 2 0\n")
    (folder / "a.pls").write_text("order 2\n0 -1\n-1 -1\n")
    (folder / "a.lp").write_text("Maximize\n obj: x\nSubject To\n c: 2 x <= 3\nGeneral\n x\nEnd\n")
    rows = [f"{name},{scale * (seed + 1) ** 3}" for name, scale in (("a", 1), ("b", 2)) for seed in range(40)]
    (folder / "two.csv").write_text("\n".join(["solver,length", *rows]))


_FIRST_COMMAND_LINES = {
    "analyze": "analyze toy-v1.db",
    "analyze several solvers": "analyze two.csv",
    "collect": "collect a.cnf b.cnf --solver SOLVER --runs 2 --cap 500 --out new.db",
    "merge": "merge toy-v1.db --out merged.db",
    "export": "export toy-v1.db --out runs.jsonl",
    "generate": "generate ksat --variables 5 --clauses 5 --out made",
    "evaluate": "evaluate toy-v1.db --policy index-v1.json --policy none --deadline 20000 --episodes 3",
    "evaluate live": "evaluate a.cnf b.cnf --live --solver SOLVER --policy index-v1.json --deadline 20000",
    "show index": "show index-v1.json",
    "show hybrid": "show hybrid-v1.json",
    "show mdp": "show mdp-v1.json",
    "show static": "show static-v1.json",
    "show a schedule": "show luby:10",
    "solve with a function": "solve a.cnf --solver SOLVER --policy luby:500",
    "solve with a program": "solve a.pls --command true",
    "solve a formula": "solve a.cnf",
    "solve a square": "solve a.pls",
    "solve an optimization": "solve a.lp --solver highs",
    "train static": "train toy-v1.db --policy static --out new.json",
    "train index": "train toy-v1.db --policy index --out new.json",
    "train hybrid": "train toy-v1.db --policy hybrid --out new.json",
    "train mdp": "train toy-v1.db --policy mdp --out new.json",
}
COMMAND_LINES = {
    FIRST: _FIRST_COMMAND_LINES,
    SECOND: {
        **_FIRST_COMMAND_LINES,
        "analyze with a goal": "analyze toy-v2.db --require luck>=0",
        "export a header": "export lowest:luck --out policy.h",
        "run": "run --signal (?P<loss>[0-9]+) --require loss<=5 -- echo 3",
        "run with a history": "run --history program.db -- echo {seed}",
        "show a history": "show adopted-v2.db",
        "show a newer index": "show luck-index-v2.json",
        "show a ranking": "show lowest:luck",
        "show a ranked model": "show ranked-v2.json",
        "solve with a history": "solve a.cnf --history solved.db",
        "train a ranking": "train toy-v2.db --policy highest:luck --out new.json",
    },
}


def json_keys(line):
    """The keys that a command prints, such as `policies[].ratio`. It runs in a folder that `prepare` has filled."""
    command, *words = [SOLVER if word == "SOLVER" else word for word in line.split()]
    return sorted(set(_paths(json.loads(printed(command, "--json", *words)), "")))


def _paths(content, prefix):
    if isinstance(content, list):
        for item in content:
            yield from _paths(item, f"{prefix}[]")
    elif isinstance(content, dict):
        for key, value in content.items():
            path = f"{prefix}.{key}".lstrip(".")
            yield path
            yield from _paths(value, path)
