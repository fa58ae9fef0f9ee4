"""The rules that every command's help keeps."""

import ast
import collections
import inspect
import re
import shlex
from pathlib import Path

import pytest

import mulligan
from mulligan.cli import flags
from mulligan.cli.main import COMMANDS, command_named
from mulligan.commands.generate import FAMILIES
from mulligan.controller.policies.registry import POLICIES
from mulligan.controller.policies.static import Schedule
from mulligan.models.loading import shipped_models

every_command = pytest.mark.parametrize("name", COMMANDS)


@pytest.mark.parametrize("words", [[], *([name] for name in COMMANDS)], ids=" ".join)
def test_help_opens_with_examples_that_the_command_accepts(cli, words):
    page = cli(*words, "--help")
    assert (page.status, page.out) == (0, cli(*words, "-h").out)
    _summary, examples, usage, *_ = page.out.split("\n\n")
    assert usage.startswith("Usage:")
    for example in examples.splitlines():
        program, name, *rest = shlex.split(example)
        assert [program, name][: 1 + len(words)] == ["mulligan", *words]
        command_named(name).make_context(name, rest)


@every_command
def test_help_is_in_sentences_and_shows_no_raw_types(cli, name):
    command, page = command_named(name), cli(name, "--help").out
    assert not re.search(r"(?<!\?P)<[\w\[\]]+>|\b(TEXT|INTEGER|FLOAT|PATH|RANGE|None|True|False)\b|list\[", page)
    for each in filter(None, (command.argument, *command.flags)):
        assert each.help.endswith("."), each
        assert len(each.help.split()) >= 3, each
        assert each.spelling in page


@every_command
def test_help_names_the_defaults_of_the_function_behind_it(name):
    functions = [getattr(mulligan, name), *(FAMILIES.values() if name == "generate" else ())]
    for flag in command_named(name).flags:
        for parameter in (inspect.signature(function).parameters.get(flag.key) for function in functions):
            if parameter and type(parameter.default) in (int, float, str):
                assert str(parameter.default) in re.split(r",? ", flag.default or ""), flag


@every_command
def test_every_flag_has_somewhere_to_go(name):
    command = command_named(name)
    functions = [command.function, getattr(mulligan, name), *(FAMILIES.values() if name == "generate" else ())]
    keywords = {key for function in functions for key in inspect.signature(function).parameters}
    given = {flag.key: ["a=b"] for flag in command.flags}
    source = inspect.getsource(command.function)
    for take in (flags.take_solver, flags.take_reading):
        if take.__name__ in source:
            take(given)
    assert set(given) - keywords == set()


def test_each_flag_is_declared_once():
    declared = collections.Counter(
        node.args[0].value.split()[0].rstrip(",")
        for path in Path(mulligan.cli.__file__).parent.glob("*.py")
        for node in ast.walk(ast.parse(path.read_text()))
        if isinstance(node, ast.Call) and getattr(node.func, "id", None) == "Flag"
    )
    assert declared["--require"] == 1
    # In `run` it is a folder, and in `generate` an answer.
    assert {name: count for name, count in declared.items() if count > 1} == {"--keep": 2}


def test_an_unknown_policy_lists_the_registry_and_the_shipped_models(cli, monkeypatch):
    monkeypatch.setitem(POLICIES, "patient", Schedule)
    message = cli("show", "lubby:5").error
    assert "did you mean luby?" in message
    listed = message.partition("give one of ")[2].partition(", a shipped")[0].split()
    assert {"patient", "luby:100", "lowest:SIGNAL", "glue"} <= set(listed)
    assert all(mulligan.load(each) for each in listed if each != "patient")
    assert all(name in message for name in shipped_models())


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("run --keep -- true", "--keep needs a value"),
        ("run --jobs 0 true", "'0' is not a whole number from 1 up"),
        ("run --seed 1.5 true", "'1.5' is not a whole number"),
        ("train runs.db", "--out"),
        ("merge --out all.db", "STORES"),
    ],
)
def test_a_wrong_command_line_points_to_its_help(cli, line, message):
    outcome = cli(*line.split())
    assert outcome.status == 2
    assert message in outcome.error
    assert outcome.error.endswith(f"see 'mulligan {line.split()[0]} --help'\n")
