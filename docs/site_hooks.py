"""Bring the README, the changelog and the examples into the site, and fill its references from the code.

One link works both there and in a checkout.
"""

import importlib
import re
from collections.abc import Iterator
from pathlib import Path

import click
from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files

from mulligan.cli.declaring import HELP_WIDTH
from mulligan.cli.main import COMMANDS, command_named

ROOT = Path(__file__).parent.parent
OUTSIDE_PAGES = {"README.md": "index.md", "CHANGELOG.md": "changelog.md", "LICENSE": "licence.md"}
LANGUAGES = {".py": "python", ".v": "verilog", ".h": "cpp", ".cpp": "cpp", ".sh": "sh", ".smt2": "lisp"}
_LINK = re.compile(r"(?<=\]\()(?:\.\./|docs/)?(?P<path>[\w./-]+)(?=[)#])")
_PACKAGE = re.compile(r"^::: (mulligan[\w.]*)\.\*$", re.MULTILINE)
_HELP = "<!-- the site shows each command's help here -->"
_C_HEADERS = ("controller.h", "depth_profile.h")
_C_NAMES = re.compile(r"^<!-- the site shows these from the header: (.*?) -->$", re.MULTILINE | re.DOTALL)
_C_FUNCTION = re.compile(
    r"^(?P<comment>/\*(?:(?!\*/).)*\*/)\nstatic inline (?P<head>\w+ (?P<name>\w+)\(.*?\))", re.M | re.S
)
_C_FIELDS = re.compile(r"^(typedef struct \{\n.*?The rest is private\. \*/)", re.MULTILINE | re.DOTALL)


def on_files(files: Files, config: MkDocsConfig) -> Files:
    pages = {page: (ROOT / name).read_text() for name, page in OUTSIDE_PAGES.items()}
    pages["licence.md"] = "# Licence\n\n" + pages["licence.md"]
    pages["examples.md"] = "\n\n".join(["# Examples", *_listings(ROOT / "examples")])
    for page, text in pages.items():
        files.append(File.generated(config, page, content=text))
    return files


def on_page_markdown(markdown: str, **_: object) -> str:
    markdown = _LINK.sub(_link_in_site, markdown)
    markdown = _PACKAGE.sub(_public_names, markdown)
    markdown = _C_NAMES.sub(_c_declarations, markdown)
    return markdown.replace(_HELP, "\n\n".join(["## Every flag", *map(_help_page, COMMANDS)]))


def _listings(folder: Path) -> Iterator[str]:
    for path in sorted(folder.iterdir()):
        heading = f"## `{path.relative_to(ROOT / 'examples')}`"
        if path.suffix in LANGUAGES:
            yield f"{heading}\n\n```{LANGUAGES[path.suffix]}\n{path.read_text()}```"
        elif path.is_dir() and path.name != "__pycache__":
            yield heading
            yield from _listings(path)


def _link_in_site(link: re.Match[str]) -> str:
    folder, _, example = link["path"].partition("/")
    if folder != "examples":
        return OUTSIDE_PAGES.get(link["path"], link["path"])
    anchor = re.sub(r"[./]", "", example)
    return f"examples.md#{anchor}" if anchor else "examples.md"


def _public_names(line: re.Match[str]) -> str:
    """`::: mulligan.runs.*` stands for each name that the package exports, functions first."""
    package = importlib.import_module(line[1])
    above = importlib.import_module("mulligan")
    names = [name for name in package.__all__ if package is above or name not in above.__all__]
    return "\n\n".join(f"::: {line[1]}.{name}" for name in sorted(names, key=lambda name: (name[0].isupper(), name)))


def _help_page(name: str) -> str:
    context = click.Context(command_named(name), info_name=f"mulligan {name}", terminal_width=HELP_WIDTH)
    return f"### `mulligan {name}`\n\n```text\n{context.get_help()}\n```"


def _c_declarations(names: re.Match[str]) -> str:
    """Each with its comment. A name that the header lacks, or does not explain, fails the build."""
    source = "".join((ROOT / "mulligan" / "models" / "c" / name).read_text() for name in _C_HEADERS)
    declared = {}
    for each in _C_FUNCTION.finditer(source):
        declared[each["name"]] = f"{each['comment']}\n{' '.join(each['head'].split())};"
    declared["mulligan_controller"] = _C_FIELDS.findall(source)[0] + "\n} mulligan_controller;"
    return "## Every call\n\n```c\n" + "\n\n".join(declared[name] for name in names[1].split()) + "\n```"
