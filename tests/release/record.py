"""Record what a release offers and does, into `data/`. Run it with that release, never with the working tree:

git worktree add ../release f778b04
PYTHONPATH=../release python tests/release/record.py f778b04
"""

import contextlib
import json
import lzma
import sys
import tempfile
from pathlib import Path

import mulligan

ROOT = Path(__file__).resolve().parents[2]
sys.path.insert(0, str(ROOT))  # for this tree's tests, now that the release's package is loaded

from tests.history.toy import solve_stream  # noqa: E402
from tests.release import behaviour, interface  # noqa: E402
from tests.release.interface import FIRST, SECOND  # noqa: E402

TRAINED = {
    "dynamic": {"policy": "dynamic"},
    "boosted": {"policy": "hybrid", "predictor": "boosted", "overhead": 5},
    "hybrid-fixed": {"policy": "hybrid-fixed", "guard": False},
    "mdp-blind": {"policy": "mdp", "observe": "nothing", "sources": 2},
}
TRAINED_SINCE_THE_SECOND = {
    "luck-index": {"policy": "index"},
    "luck-hybrid": {"policy": "hybrid"},
    "luck-mdp": {"policy": "mdp"},
    "luck-static": {"policy": "static"},
    "paper": {"policy": "hybrid", "recipe": "paper"},
}
FORMAT_VERSIONS = {FIRST: "v1", SECOND: "v2"}
SHIPPED = ("csp-qwh25b", "csp-qwh27", "csp-qwh32", "dpll-qwh30b")


def gives_up(instance, run):
    """Seeds 1, 4 and 7 end by themselves without an answer; seeds 2, 5 and 8 reach the cap."""
    run.report(10 * run.seed, depth=run.seed)
    if run.seed % 3 == 0:
        run.finish(10 * run.seed)
    elif run.seed % 3 == 2:
        run.report(1000, depth=0)


def keep(path, release, name=None):
    (behaviour.DATA / release / f"{name or path}.xz").write_bytes(lzma.compress(Path(path).read_bytes()))
    return name or path


def write(release, name, content):
    (behaviour.DATA / release / f"{name}.json").write_text(json.dumps(content, indent=1) + "\n")


def make_stores(release):
    toy, given_up = (f"{name}-{FORMAT_VERSIONS[release]}.db" for name in ("toy", "given-up"))
    mulligan.collect({name: name for name in "abcdefghijkl"}, behaviour.toy_solver, out=toy, runs=30, cap=8192)
    mulligan.collect({"a": "a"}, gives_up, out=given_up, runs=9, cap=1000)
    return [keep(toy, release), keep(given_up, release)]


def make_models(release, store):
    version, names = FORMAT_VERSIONS[release], []
    for name, settings in (TRAINED if release == FIRST else TRAINED | TRAINED_SINCE_THE_SECOND).items():
        mulligan.train(store, out=f"{name}-{version}.json", **settings)
        names.append(keep(f"{name}-{version}.json", release))
    for name in SHIPPED if release == FIRST else ():  # the second ships the same files
        names.append(
            keep(Path(mulligan.__file__).parent / "models" / f"{name}.json", release, f"{name}-{version}.json")
        )
    return names


def make_history(name, start, is_ready):
    with mulligan.History(name, start, background=False) as history:
        for number in range(400):
            solve_stream(history, [number])
            history.refit()
            if is_ready(history.status()):
                break
        else:
            raise SystemExit(f"{name} never got to its stage")
    return keep(name, SECOND)


def record_what_the_second_added(store, folder):
    mulligan.train(store, out="ranked-v2.json", policy="highest:luck")
    names = [*behaviour.UNTRAINED_POLICIES, "glue", keep("ranked-v2.json", SECOND)]
    write(SECOND, "identities", {name: behaviour.identity(behaviour.loaded(name, folder)) for name in names})
    histories = [
        make_history("adopted-v2.db", "none", lambda status: status["stage"] == "adopted"),
        make_history("on-trial-v2.db", "lenient:100", lambda status: status["stage"] == "trial"),
        make_history("starting-v2.db", "lowest:loss", lambda status: status["instances"] == 10),
    ]
    write(
        SECOND, "histories", {name: behaviour.history_contents(behaviour.unpacked(name, folder)) for name in histories}
    )
    exported = ("none", "luby:100", "csp-qwh27-v1.json", "luck-index-v2.json")
    write(
        SECOND, "headers", {name: behaviour.header_output(behaviour.loaded(name, folder), folder) for name in exported}
    )


def main(release):
    if Path(mulligan.__file__).resolve().parents[1] == ROOT:
        raise SystemExit("this would record the working tree; put the release on PYTHONPATH")
    with tempfile.TemporaryDirectory() as name, contextlib.chdir(name):
        folder = Path(name)
        stores = make_stores(release)
        policies = make_models(release, stores[0])
        if release == FIRST:
            stores.insert(0, "store-v1.db")
            policies += [
                *(f"{kind}-v1.json" for kind in ("index", "hybrid", "mdp", "static")),
                *behaviour.STATIC_POLICIES,
            ]
        else:
            policies += ["index-v2.json", "events-v2.json"]
            record_what_the_second_added(stores[0], folder)
        write(release, "interface", interface.survey())
        write(release, "decisions", {name: behaviour.decisions(behaviour.loaded(name, folder)) for name in policies})
        write(release, "stores", {name: behaviour.contents(behaviour.unpacked(name, folder)) for name in stores})
        behaviour.prepare(folder, release)
        lines = behaviour.COMMAND_LINES[release]
        write(release, "json-keys", {name: behaviour.json_keys(line) for name, line in lines.items()})


if __name__ == "__main__":
    main(sys.argv[1])
