"""Bring the README, the changelog and the examples into the site, so that one link works there and in a checkout."""

import importlib
import re
from collections.abc import Iterator
from pathlib import Path

from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files

ROOT = Path(__file__).parent.parent
OUTSIDE_PAGES = {"README.md": "index.md", "CHANGELOG.md": "changelog.md", "LICENSE": "licence.md"}
LANGUAGES = {".py": "python", ".v": "verilog", ".h": "cpp", ".cpp": "cpp", ".sh": "sh", ".smt2": "lisp"}
_LINK = re.compile(r"(?<=\]\()(?:\.\./|docs/)?(?P<path>[\w./-]+)(?=[)#])")
_PACKAGE = re.compile(r"^::: (mulligan[\w.]*)\.\*$", re.MULTILINE)


def on_files(files: Files, config: MkDocsConfig) -> Files:
    pages = {page: (ROOT / name).read_text() for name, page in OUTSIDE_PAGES.items()}
    pages["licence.md"] = "# Licence\n\n" + pages["licence.md"]
    pages["examples.md"] = "\n\n".join(["# Examples", *_listings(ROOT / "examples")])
    for page, text in pages.items():
        files.append(File.generated(config, page, content=text))
    return files


def on_page_markdown(markdown: str, **_: object) -> str:
    return _PACKAGE.sub(_public_names, _LINK.sub(_link_in_site, markdown))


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
