"""Write docs/reference.md from the docstrings: make docs"""

import dataclasses
import importlib
import inspect
import re
import typing
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import griffe

import mulligan

PAGE = Path(__file__).parent / "reference.md"
INTRODUCTION = """# Python reference

Every public name, with its arguments. These and the command line are the public interface; everything else may change.
`make docs` writes this page from the docstrings.
"""


def public_packages() -> list[Any]:
    """Each has a stub that lists its names."""
    root = Path(mulligan.__file__).parent
    below = sorted(f"mulligan.{stub.parent.name}" for stub in root.glob("*/__init__.pyi"))
    return [mulligan, *map(importlib.import_module, below)]


def public_members(kind: type) -> Iterator[tuple[str, Any]]:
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


def is_called_by_users(value: Any) -> bool:
    """Not so an alias, an exception, a protocol or the type of a dict."""
    if inspect.isclass(value):
        described_only = typing.is_typeddict(value) or getattr(value, "_is_protocol", False)
        return not (described_only or issubclass(value, BaseException) or typing.get_origin(value))
    return inspect.isfunction(value) or inspect.ismethod(value)


def parameters(value: Any) -> list[inspect.Parameter]:
    if not is_called_by_users(value):
        return []
    return [each for each in inspect.signature(value).parameters.values() if each.name != "self"]


def sections(value: Any) -> list[Any]:
    return griffe.Docstring(inspect.getdoc(value) or "").parse("google", warnings=False)


def explained_names(value: Any) -> set[str]:
    listing = (each for each in sections(value) if each.kind.value in ("parameters", "other parameters", "attributes"))
    return {entry.name.lstrip("*") for section in listing for entry in section.value}


def _type_text(annotation: Any) -> str:
    text = annotation if isinstance(annotation, str) else inspect.formatannotation(annotation)
    return re.sub(r"\b(?:[a-z_]\w*\.)+(?=\w)", "", text)


def _call_text(name: str, value: Any) -> str:
    if not is_called_by_users(value):
        return name
    bare = inspect.Signature([each.replace(annotation=each.empty) for each in parameters(value)])
    returned = inspect.signature(value).return_annotation
    says_nothing = inspect.isclass(value) or returned in (None, inspect.Signature.empty)
    call = re.sub(r"<[^<>]*>", "...", str(bare))
    return f"{name}{call}" if says_nothing else f"{name}{call} -> {_type_text(returned)}"


def _paragraphs(text: str) -> Iterator[str]:
    for paragraph in text.split("\n\n"):
        yield f"```python\n{paragraph}\n```" if paragraph.lstrip().startswith(">>>") else paragraph


def _description(value: Any) -> Iterator[str]:
    for section in sections(value):
        kind = section.kind.value
        if kind == "text":
            yield from _paragraphs(section.value)
        elif kind == "examples":
            yield from _paragraphs("\n\n".join(text for _, text in section.value))
        elif kind in ("parameters", "other parameters", "attributes"):
            if kind == "attributes":
                yield "Attributes:"
            yield "\n".join(f"- `{each.name}`: {' '.join(each.description.split())}" for each in section.value)
        elif kind in ("returns", "raises", "yields"):
            yield f"{kind.capitalize()}: " + " ".join(" ".join(each.description for each in section.value).split())


def _entry(name: str, value: Any) -> Iterator[str]:
    yield f"### {name}"
    if typing.get_origin(value) or not callable(value):
        yield f"```python\n{name} = {_type_text(value)}\n```"
        return
    if parameters(value) or not inspect.isclass(value):
        yield f"```python\n{_call_text(name, value)}\n```"
    if not (dataclasses.is_dataclass(value) and (value.__doc__ or "").startswith(f"{name}(")):
        yield from _description(value)
    if typing.is_typeddict(value):
        if keys := [key for key in value.__annotations__ if key not in explained_names(value)]:
            yield "Keys: " + ", ".join(f"`{key}`" for key in keys) + "."
    elif inspect.isclass(value):
        for member_name, member in public_members(value):
            yield f"#### `{_call_text(f'{name}.{member_name}', member)}`"
            yield from _description(member)


def reference() -> str:
    parts, seen = [INTRODUCTION.rstrip()], set()
    for package in public_packages():
        parts.append(f"## {package.__name__}")
        for name in sorted(package.__all__, key=lambda name: (name[0].isupper(), name)):
            value = getattr(package, name)
            if (name, id(value)) not in seen:
                seen.add((name, id(value)))
                parts += _entry(name, value)
    return "\n\n".join(parts) + "\n"


if __name__ == "__main__":
    PAGE.write_text(reference())
