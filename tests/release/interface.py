"""What a program can depend on, as plain data. The same code surveys a release and the working tree."""

import contextlib
import importlib
import inspect
import io
import re
import tempfile
import warnings
from pathlib import Path
from typing import is_typeddict

import numpy as np

import mulligan
from mulligan.cli.main import run

FIRST, SECOND = RELEASES = ("7133e14", "f778b04")
FIXTURES = Path(__file__).parent.parent / "fixtures"
PACKAGES = ("", ".runs", ".solvers", ".features", ".predictors", ".mdp", ".analysis", ".reports", ".problems")
OPERATORS = ("__init__", "__iter__", "__next__", "__len__", "__call__", "__enter__", "__exit__")


def printed(*arguments):
    """What a command line writes to standard output."""
    with contextlib.redirect_stdout(io.StringIO()) as out, contextlib.redirect_stderr(io.StringIO()) as errors:
        run([str(argument) for argument in arguments])
    assert out.getvalue(), f"{arguments} printed nothing: {errors.getvalue()}"
    return out.getvalue()


def commands():
    return re.findall(r"^  ([a-z]+)  ", printed("--help").partition("Commands:")[2], re.MULTILINE)


def flags(*command):
    """For each flag in a command's help, whether it is a switch, or an optional or required value."""
    found = {}
    for entry in re.split(r"\n  (?=-)", printed(*command, "--help"))[1:]:
        names, value = re.match(r"(-[\w-]+(?:(?: [A-Z]+)?(?:, | / )-[\w-]+)*)( \S)?", entry).groups()
        kind = "required" if "required]" in entry else "optional" if value else "switch"
        found |= dict.fromkeys(re.findall(r"-[\w-]+", names), kind)
    return found


def arguments(function):
    """In order, as `name`, or `name=` if it is optional, with `*` before those that go by keyword only."""
    listed = []
    for each in inspect.signature(function).parameters.values():
        if each.kind == each.KEYWORD_ONLY and "*" not in listed:
            listed.append("*")
        prefix = {each.VAR_POSITIONAL: "*", each.VAR_KEYWORD: "**"}.get(each.kind, "")
        listed.append(prefix + each.name + ("" if each.default is each.empty else "="))
    return " ".join(listed)


def members(thing):
    """Mulligan's own methods of a class or an object, with their arguments, and its attributes, with None."""
    kind = thing if inspect.isclass(thing) else type(thing)
    own = [base for base in kind.__mro__ if base.__module__.startswith("mulligan")]
    names = {name for base in own for name in vars(base)}
    if thing is not kind:
        names |= set(getattr(thing, "__dict__", ()))
    found = {}
    for name in sorted(name for name in names if not name.startswith("_") or name in OPERATORS):
        found[name] = arguments(getattr(kind, name)) if inspect.isroutine(getattr(kind, name, None)) else None
    if thing is not kind:  # users get these objects; they do not make them
        found.pop("__init__", None)
    if issubclass(kind, tuple) and hasattr(kind, "_fields"):  # a named tuple may be unpacked
        found["_fields"] = " ".join(kind._fields)
    return found


def exported():
    """Each public name, and what it names."""
    modules = [importlib.import_module(f"mulligan{package}") for package in PACKAGES]
    return {f"{module.__name__}.{name}": getattr(module, name) for module in modules for name in module.__all__}


def returned():
    """Objects that users get back, by how they get them."""
    from mulligan import analysis, features, mdp

    model, runs = mulligan.load(FIXTURES / "index-v1.json"), mulligan.read_runs(FIXTURES / "store-v1.jsonl")
    controller = mulligan.Controller(model, 1000)
    result = mulligan.solve("any", "none", solver=lambda instance, run: run.finish(3))
    lengths = np.arange(1.0, 41) ** 2
    distribution = analysis.RunTimeDistribution(lengths)
    choices = mdp.Choices.from_distributions([{1: 0.5, 9: 0.5}, {9: 1.0}], [1, 9])
    return {
        "a model": model,
        "a static policy": mulligan.load("luby:10"),
        "a controller": controller,
        "a controller's run": next(controller),
        "the result of solve": result,
        "an answer": result.answer,
        "a set of runs": runs,
        "a run": runs.runs[0],
        "a trace": runs.runs[0].trace,
        "a distribution": distribution,
        "a fit": analysis.fit_distribution("exponential", lengths),
        "a comparison": analysis.compare_solvers(distribution, analysis.RunTimeDistribution(2 * lengths)),
        "a tail index": analysis.hill_estimate(lengths),
        "an expected effort": analysis.expected_effort(distribution, "fixed:100", deadline=1e4),
        "a portfolio": analysis.portfolio([distribution], [2]),
        "a feature": features.candidate_features(["depth"])[0],
        "a feature set": features.FeatureSet(features.candidate_features(["depth"]), 1.0),
        "a solved MDP": mdp.value_iteration(mdp.RestartProblem(np.array([0.5, 0.5]), choices), points=5),
        **(_returned_since_the_second() if hasattr(mulligan, "History") else {}),
    }


def _returned_since_the_second():
    from mulligan.features import DepthProfile

    with tempfile.TemporaryDirectory() as folder, mulligan.History(f"{folder}/h.db", background=False) as history:
        visit, controller = history.visit("a"), history.controller("b", 1000)
        first_run = next(controller)
        first_run.finish(1)
    ran = mulligan.run("echo {seed}")
    return {
        "a history": history,
        "a visit": visit,
        "a history's controller": controller,
        "a history's run": first_run,
        "the result of run": ran,
        "the progress of run": ran.progress,
        "a depth profile": DepthProfile(10),
    }


def describe(thing):
    if is_typeddict(thing):
        return dict.fromkeys(sorted(thing.__annotations__))
    return arguments(thing) if inspect.isroutine(thing) else members(thing)


def survey():
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return {
            "exported": {name: describe(thing) for name, thing in exported().items()},
            "returned": {name: members(thing) for name, thing in returned().items()},
            "flags": {"": flags(), **{command: flags(command) for command in commands()}},
        }
