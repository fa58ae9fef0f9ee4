"""Record what release 0.1.0 offers and does, into `data/`. Run it with that release, never with the working tree:

git worktree add ../release 7133e14
PYTHONPATH=../release:. python tests/release/record.py
"""

import contextlib
import json
import lzma
import tempfile
from pathlib import Path

import mulligan
from tests.release import behaviour, interface
from tests.release.behaviour import DATA

TRAINED = {
    "dynamic-v1.json": {"policy": "dynamic"},
    "boosted-v1.json": {"policy": "hybrid", "predictor": "boosted", "overhead": 5},
    "hybrid-fixed-v1.json": {"policy": "hybrid-fixed", "guard": False},
    "mdp-blind-v1.json": {"policy": "mdp", "observe": "nothing", "sources": 2},
}
SHIPPED = ("csp-qwh25b", "csp-qwh27", "csp-qwh32", "dpll-qwh30b")


def gives_up(instance, run):
    """Seeds 1, 4 and 7 end by themselves without an answer; seeds 2, 5 and 8 reach the cap."""
    run.report(10 * run.seed, depth=run.seed)
    if run.seed % 3 == 0:
        run.finish(10 * run.seed)
    elif run.seed % 3 == 2:
        run.report(1000, depth=0)


def keep(path, name):
    (DATA / f"{name}.xz").write_bytes(lzma.compress(Path(path).read_bytes()))


def write(name, content):
    (DATA / f"{name}.json").write_text(json.dumps(content, indent=1) + "\n")


def make_stores_and_models():
    mulligan.collect({name: name for name in "abcdefghijkl"}, behaviour.toy_solver, out="toy.db", runs=30, cap=8192)
    mulligan.collect({"a": "a"}, gives_up, out="given-up.db", runs=9, cap=1000)
    keep("toy.db", "toy-v1.db")
    keep("given-up.db", "given-up-v1.db")
    for name, settings in TRAINED.items():
        mulligan.train("toy.db", out=name, **settings)
        keep(name, name)
    for name in SHIPPED:
        keep(Path(mulligan.__file__).parent / "models" / f"{name}.json", f"{name}-v1.json")


def main():
    if Path(mulligan.__file__).parents[1] == Path(__file__).resolve().parents[2]:
        raise SystemExit("this would record the working tree; put the release first on PYTHONPATH")
    with tempfile.TemporaryDirectory() as name, contextlib.chdir(name):
        folder = Path(name)
        make_stores_and_models()
        write("interface", interface.survey())
        models = [f"{kind}-v1.json" for kind in ("index", "hybrid", "mdp", "static", *SHIPPED)] + list(TRAINED)
        policies = {name: mulligan.load(behaviour.unpacked(name, folder)) for name in models}
        policies |= {name: mulligan.load(name) for name in behaviour.STATIC_POLICIES}
        write("decisions", {name: behaviour.decisions(policy) for name, policy in policies.items()})
        stores = ("store-v1.db", "toy-v1.db", "given-up-v1.db")
        write("stores", {name: behaviour.contents(behaviour.unpacked(name, folder)) for name in stores})
        behaviour.prepare(folder)
        write("json-keys", {name: behaviour.json_keys(name) for name in behaviour.COMMAND_LINES})


if __name__ == "__main__":
    main()
