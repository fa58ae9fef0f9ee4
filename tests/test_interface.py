"""What holds for every public name."""

import inspect
import typing

import pytest

from benchmarks.headline import headline_rows, real_rows
from benchmarks.results import published
from docs import write_reference as reference


def public_values():
    for package in reference.public_packages():
        for name in package.__all__:
            value = getattr(package, name)
            yield f"{package.__name__}.{name}", value
            if inspect.isclass(value) and not typing.get_origin(value):
                for member_name, member in reference.public_members(value):
                    yield f"{package.__name__}.{name}.{member_name}", member


def classes_in(annotation):
    if inspect.isclass(annotation) and not typing.get_origin(annotation):
        yield annotation
    for part in annotation if isinstance(annotation, list) else typing.get_args(annotation):
        yield from classes_in(part)


def test_every_argument_is_explained():
    unexplained = {}
    for name, value in public_values():
        if lacking := {each.name for each in reference.parameters(value)} - reference.explained_names(value):
            unexplained[name] = sorted(lacking)
    assert not unexplained, "\n".join(f"{name}: {lacking}" for name, lacking in unexplained.items())


def test_every_type_in_a_public_signature_is_public():
    values = dict(public_values())
    exported = {value for value in values.values() if inspect.isclass(value)}
    private = []
    for name, value in values.items():
        annotations = [each.annotation for each in reference.parameters(value)]
        if reference.is_called_by_users(value):
            annotations.append(inspect.signature(value).return_annotation)
        elif typing.is_typeddict(value):
            annotations += value.__annotations__.values()
        ours = {kind for kind in classes_in(annotations) if kind.__module__.startswith("mulligan")}
        private += [f"{name} mentions {kind.__module__}.{kind.__name__}" for kind in ours - exported]
    assert not private, "\n".join(private)


def test_no_key_of_a_returned_dict_comes_and_goes():
    loose = {name for name, value in public_values() if typing.is_typeddict(value) and value.__optional_keys__}
    assert loose == {"mulligan.runs.Reading"}  # the keyword arguments of read_runs, which nothing returns


@pytest.mark.parametrize("package", reference.public_packages(), ids=lambda package: package.__name__)
def test_a_package_lists_its_names_and_no_others(package):
    assert set(package.__all__) <= set(dir(package))
    assert not hasattr(package, "no_such_name")


def test_the_reference_is_current():
    assert reference.PAGE.read_text() == reference.reference(), "run make docs"


def test_the_readme_repeats_the_figures_of_the_docs():
    assert published("headline") == headline_rows()
    assert published("real-headline") == real_rows()
