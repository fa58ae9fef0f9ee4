"""What holds for every public name."""

import importlib
import inspect
import re
import tomllib
import typing
from pathlib import Path

import griffe
import pytest

import mulligan
from benchmarks.headline import headline_rows, real_rows
from benchmarks.results import published


def public_packages():
    """Each has a stub that lists its names."""
    root = Path(mulligan.__file__).parent
    below = sorted(f"mulligan.{stub.parent.name}" for stub in root.glob("*/__init__.pyi"))
    return [mulligan, *map(importlib.import_module, below)]


def public_members(kind):
    """The methods and properties that Mulligan itself gives a class."""
    for name in dir(kind):
        home = next((base for base in kind.__mro__ if name in vars(base)), None)
        if name.startswith("_") or home is None or not home.__module__.startswith("mulligan"):
            continue
        member = inspect.getattr_static(kind, name)
        if isinstance(member, property | classmethod | staticmethod) or inspect.isfunction(member):
            own = getattr(kind, name)
            if isinstance(own, property) or own.__module__.startswith("mulligan"):
                yield name, own


def is_called_by_users(value):
    """Not so an alias, an exception, a protocol or the type of a dict."""
    if inspect.isclass(value):
        described_only = typing.is_typeddict(value) or getattr(value, "_is_protocol", False)
        return not (described_only or issubclass(value, BaseException) or typing.get_origin(value))
    return inspect.isfunction(value) or inspect.ismethod(value)


def parameters(value):
    if not is_called_by_users(value):
        return []
    return [each for each in inspect.signature(value).parameters.values() if each.name != "self"]


def sections(value):
    return griffe.Docstring(inspect.getdoc(value) or "").parse("google", warnings=False)


def explained_names(value):
    listing = (each for each in sections(value) if each.kind.value in ("parameters", "other parameters", "attributes"))
    return {entry.name.lstrip("*") for section in listing for entry in section.value}


def public_values():
    for package in public_packages():
        for name in package.__all__:
            value = getattr(package, name)
            yield f"{package.__name__}.{name}", value
            if inspect.isclass(value) and not typing.get_origin(value):
                for member_name, member in public_members(value):
                    yield f"{package.__name__}.{name}.{member_name}", member


def classes_in(annotation):
    if inspect.isclass(annotation) and not typing.get_origin(annotation):
        yield annotation
    for part in annotation if isinstance(annotation, list) else typing.get_args(annotation):
        yield from classes_in(part)


def test_every_argument_is_explained():
    unexplained = {}
    for name, value in public_values():
        if lacking := {each.name for each in parameters(value)} - explained_names(value):
            unexplained[name] = sorted(lacking)
    assert not unexplained, "\n".join(f"{name}: {lacking}" for name, lacking in unexplained.items())


def test_every_type_in_a_public_signature_is_public():
    values = dict(public_values())
    exported = {value for value in values.values() if inspect.isclass(value)}
    private = []
    for name, value in values.items():
        annotations = [each.annotation for each in parameters(value)]
        if is_called_by_users(value):
            annotations.append(inspect.signature(value).return_annotation)
        elif typing.is_typeddict(value):
            annotations += value.__annotations__.values()
        ours = {kind for kind in classes_in(annotations) if kind.__module__.startswith("mulligan")}
        private += [f"{name} mentions {kind.__module__}.{kind.__name__}" for kind in ours - exported]
    assert not private, "\n".join(private)


def test_no_key_of_a_returned_dict_comes_and_goes():
    loose = {name for name, value in public_values() if typing.is_typeddict(value) and value.__optional_keys__}
    assert loose == {"mulligan.runs.Reading"}  # the keyword arguments of read_runs, which nothing returns


@pytest.mark.parametrize("package", public_packages(), ids=lambda package: package.__name__)
def test_a_package_lists_its_names_and_no_others(package):
    assert set(package.__all__) <= set(dir(package))
    assert not hasattr(package, "no_such_name")


def test_the_reference_lists_every_public_package():
    page = (Path(__file__).parent.parent / "docs" / "reference.md").read_text()
    assert re.findall(r"^::: (.*)\.\*$", page, re.MULTILINE) == [package.__name__ for package in public_packages()]


def test_the_version_is_the_same_everywhere():
    root = Path(__file__).parent.parent
    assert tomllib.loads((root / "pyproject.toml").read_text())["project"]["version"] == mulligan.__version__
    assert re.search(r"^## (.*)", (root / "CHANGELOG.md").read_text(), re.MULTILINE)[1] == mulligan.__version__


def test_the_readme_repeats_the_figures_of_the_docs():
    assert published("headline") == headline_rows()
    assert published("real-headline") == real_rows()
