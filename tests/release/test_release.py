"""A program written against release 0.1.0 keeps working. Additions are free; `record.py` made the data."""

import json

import pytest

import mulligan
from tests.release import behaviour, interface


def recorded(name):
    return json.loads((behaviour.DATA / f"{name}.json").read_text())


INTERFACE, DECISIONS, STORES, JSON_KEYS = map(recorded, ("interface", "decisions", "stores", "json-keys"))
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


def test_public_names_and_their_arguments_remain():
    now, faults = interface.exported(), []
    for name, old in INTERFACE["exported"].items():
        if name not in now:
            faults.append(f"{name} is gone")
            continue
        compare = broken_calls if isinstance(old, str) else broken_members
        faults += [f"{name}: {fault}" for fault in compare(old, interface.describe(now[name]))]
    assert faults == []


def test_returned_objects_keep_their_methods_and_attributes():
    now = interface.returned()
    faults = [
        f"{name}: {fault}"
        for name, old in INTERFACE["returned"].items()
        for fault in broken_members(old, interface.members(now[name]))
    ]
    assert faults == []


@pytest.mark.parametrize("command", INTERFACE["flags"])
def test_flags_remain(command):
    old, now = INTERFACE["flags"][command], interface.flags(*command.split())
    for flag, kind in old.items():
        assert now.get(flag) in ({"required", "optional"} if kind == "required" else {kind}), flag
    assert [flag for flag, kind in now.items() if kind == "required" and flag not in old] == []


@pytest.mark.filterwarnings("ignore::mulligan.MulliganWarning")
@pytest.mark.parametrize(
    "name", [pytest.param(name, marks=[pytest.mark.slow] if name.startswith(SLOW) else []) for name in JSON_KEYS]
)
def test_json_keys_remain(name, tmp_path, monkeypatch):
    behaviour.prepare(tmp_path)
    monkeypatch.chdir(tmp_path)
    assert sorted(set(JSON_KEYS[name]) - set(behaviour.json_keys(name))) == []


@pytest.mark.parametrize("name", DECISIONS)
def test_policies_decide_as_they_did(name, tmp_path):
    policy = mulligan.load(behaviour.unpacked(name, tmp_path) if name.endswith(".json") else name)
    assert behaviour.decisions(policy) == DECISIONS[name]


@pytest.mark.parametrize("name", STORES)
def test_stores_open_whole(name, tmp_path):
    assert behaviour.contents(behaviour.unpacked(name, tmp_path)) == STORES[name]
