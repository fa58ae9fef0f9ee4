"""A program written against a release keeps working. Additions are free; `record.py` made the data."""

import json

import pytest

import mulligan
from tests.history.toy import solve_stream
from tests.release import behaviour, interface
from tests.release.interface import RELEASES, SECOND


def recorded(release, name):
    return json.loads((behaviour.DATA / release / f"{name}.json").read_text())


INTERFACES = {release: recorded(release, "interface") for release in RELEASES}
JSON_KEYS = {release: recorded(release, "json-keys") for release in RELEASES}
DECISIONS = {name: each for release in RELEASES for name, each in recorded(release, "decisions").items()}
STORES = {name: each for release in RELEASES for name, each in recorded(release, "stores").items()}
IDENTITIES, HISTORIES, HEADERS = (recorded(SECOND, name) for name in ("identities", "histories", "headers"))
SLOW = ("train", "solve a ", "solve an ", "analyze")


def broken_calls(old, new):
    """How calls that suited the arguments `old` fail on `new`. Both are as `interface.arguments` writes them."""
    old_words, new_words = old.split(), new.split()
    old_names, new_names = ([word.rstrip("=") for word in words] for words in (old_words, new_words))
    by_position = old_names.index("*") if "*" in old_names else len(old_names)
    for place, (word, name) in enumerate(zip(old_words, old_names, strict=True)):
        if name.startswith("*"):
            stars = name.count("*")
            if name != "*" and not any(each.count("*") == stars and each != "*" for each in new_names):
                yield f"{name} is gone"
        elif name not in new_names:
            yield f"{name} is gone"
        elif place < by_position and new_names.index(name) != place:
            yield f"{name} has moved"
        elif word.endswith("=") and word not in new_words:
            yield f"{name} is no longer optional"
    for word in new_words:
        if word not in old_names and not word.endswith("=") and not word.startswith("*"):
            yield f"{word} is new and required"


def broken_members(old, new):
    for name, arguments in old.items():
        if name not in new:
            yield f"{name} is gone"
        elif name == "_fields":
            if new[name] != arguments:
                yield "the tuple unpacks differently"
        elif (arguments is None) != (new[name] is None):
            yield f"{name} has changed between a method and an attribute"
        elif arguments is not None:
            yield from (f"{name}: {fault}" for fault in broken_calls(arguments, new[name]))


@pytest.mark.parametrize(
    ("new", "faults"),
    [
        ("a b= * c= **more", []),
        ("a= b= d= * e= c= **rest", []),
        ("a b= c= **more", []),
        ("b= a * c= **more", ["a has moved", "b has moved"]),
        ("a * b= c= **more", ["b has moved"]),
        ("a b * c= **more", ["b is no longer optional"]),
        ("a b= * d", ["c is gone", "**more is gone", "d is new and required"]),
    ],
)
def test_the_check_allows_additions_and_nothing_else(new, faults):
    assert list(broken_calls("a b= * c= **more", new)) == faults


@pytest.mark.parametrize("release", RELEASES)
def test_public_names_and_their_arguments_remain(release):
    now, faults = interface.exported(), []
    for name, old in INTERFACES[release]["exported"].items():
        if name not in now:
            faults.append(f"{name} is gone")
            continue
        compare = broken_calls if isinstance(old, str) else broken_members
        faults += [f"{name}: {fault}" for fault in compare(old, interface.describe(now[name]))]
    assert faults == []


@pytest.mark.parametrize("release", RELEASES)
def test_returned_objects_keep_their_methods_and_attributes(release):
    now = interface.returned()
    faults = [
        f"{name}: {fault}"
        for name, old in INTERFACES[release]["returned"].items()
        for fault in broken_members(old, interface.members(now[name]))
    ]
    assert faults == []


@pytest.mark.parametrize(
    ("release", "command"), [(each, name) for each in RELEASES for name in INTERFACES[each]["flags"]]
)
def test_flags_remain(release, command):
    old, now = INTERFACES[release]["flags"][command], interface.flags(*command.split())
    for flag, kind in old.items():
        assert now.get(flag) in ({"required", "optional"} if kind == "required" else {kind}), flag
    assert [flag for flag, kind in now.items() if kind == "required" and flag not in old] == []


@pytest.mark.filterwarnings("ignore::mulligan.MulliganWarning")
@pytest.mark.parametrize(
    "name",
    [pytest.param(name, marks=[pytest.mark.slow] if name.startswith(SLOW) else []) for name in JSON_KEYS[SECOND]],
)
def test_json_keys_remain(name, tmp_path, monkeypatch):
    behaviour.prepare(tmp_path, SECOND)
    monkeypatch.chdir(tmp_path)
    promised = {key for release in RELEASES for key in JSON_KEYS[release].get(name, ())}
    assert sorted(promised - set(behaviour.json_keys(behaviour.COMMAND_LINES[SECOND][name]))) == []


@pytest.mark.parametrize("name", DECISIONS)
def test_policies_decide_as_they_did(name, tmp_path):
    assert behaviour.decisions(behaviour.loaded(name, tmp_path)) == DECISIONS[name]


@pytest.mark.parametrize("name", IDENTITIES)
def test_policies_whose_decisions_may_improve_keep_their_names(name, tmp_path):
    assert behaviour.identity(behaviour.loaded(name, tmp_path)) == IDENTITIES[name]


@pytest.mark.parametrize("name", STORES)
def test_stores_open_whole(name, tmp_path):
    assert behaviour.contents(behaviour.unpacked(name, tmp_path)) == STORES[name]


@pytest.mark.parametrize("name", HISTORIES)
def test_histories_open_whole_and_go_on(name, tmp_path):
    path = behaviour.unpacked(name, tmp_path)
    assert behaviour.history_contents(path) == HISTORIES[name]
    with mulligan.History(path, background=False) as history:
        solve_stream(history, range(1000, 1004))
        assert history.status()["instances"] == HISTORIES[name]["status"]["instances"] + 4


@pytest.mark.parametrize("compiler", [("gcc", "-std=c99"), ("g++", "-std=c++11", "-x", "c++")], ids=["C", "C++"])
@pytest.mark.parametrize("name", HEADERS)
def test_a_native_solver_compiles_and_decides_as_it_did(name, compiler, tmp_path):
    assert behaviour.header_output(behaviour.loaded(name, tmp_path), tmp_path, compiler) == HEADERS[name]


@pytest.mark.parametrize("name", behaviour.UNTRAINED_POLICIES)
def test_a_native_solver_compiles_with_the_policies_whose_decisions_may_improve(name, tmp_path):
    lines = behaviour.header_output(name, tmp_path)
    assert lines[0].startswith(f"policy {name},")
    assert [line.split()[-1] for line in lines if line.startswith("episode")] == ["sound", "sound"]
