"""One self-contained HTML page. All text passes through `escape`, and the page allows no script at all."""

import base64
import io
import warnings
from collections.abc import Callable, Iterable, Sequence
from html import escape
from typing import Any

import matplotlib

from mulligan.support.files import PathLike, write_text

_STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; color: #1c1c1c; background: #fff;
  max-width: 68rem; margin: auto; padding: 1rem; }
h1 { font-size: 1.35rem; line-height: 1.35; border-left: 5px solid #d55e00; padding-left: .8rem; }
h2 { font-size: 1.15rem; margin-top: 2rem; }
h1, h2, p, figcaption { overflow-wrap: anywhere; }
.figures { display: grid; gap: 1.5rem; grid-template-columns: repeat(auto-fill, minmax(min(100%, 26rem), 1fr));
  margin: 1.5rem 0; }
figure { margin: 0; } img { width: 100%; } figcaption { font-size: .9rem; color: #555; }
.scroll, pre { overflow-x: auto; margin: 1rem 0; } pre { background: #f5f5f5; padding: .8rem; font-size: .85rem; }
table { border-collapse: collapse; font-size: .92rem; font-variant-numeric: tabular-nums; }
th, td { padding: .25rem .7rem; border-bottom: 1px solid #ddd; text-align: right; white-space: nowrap; }
th:first-child, td:first-child { text-align: left; padding-left: 0; }
"""
_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"


class Page:
    def __init__(self, title: str, verdict: str) -> None:
        self._title, self._parts = title, [f"<h1>{escape(verdict)}</h1>"]

    def heading(self, text: str) -> None:
        self._parts.append(f"<h2>{escape(text)}</h2>")

    def paragraphs(self, texts: Iterable[str]) -> None:
        self._parts += [f"<p>{escape(text)}</p>" for text in texts]

    def preformatted(self, text: str) -> None:
        self._parts.append(f"<pre>{escape(text)}</pre>")

    def table(self, header: Sequence[str], rows: Sequence[Sequence[str]]) -> None:
        def line(tag: str, cells: Sequence[str]) -> str:
            return "<tr>" + "".join(f"<{tag}>{escape(cell)}</{tag}>" for cell in cells) + "</tr>\n"

        if rows:
            body = "".join(line("td", row) for row in rows)
            self._parts.append(f'<div class="scroll"><table>{line("th", header)}{body}</table></div>')

    def figures(self, plots: dict[str, Callable[[], Any]]) -> None:
        """From captions to functions that return axes."""
        figures = []
        for caption, draw in plots.items():
            image = io.BytesIO()
            with warnings.catch_warnings(), matplotlib.rc_context({"svg.hashsalt": "mulligan"}):
                warnings.simplefilter("ignore", UserWarning)  # an empty logarithmic axis, or a missing glyph
                draw().figure.savefig(image, format="svg", metadata={"Date": None, "Creator": None})
            source = f"data:image/svg+xml;base64,{base64.b64encode(image.getvalue()).decode()}"
            text = escape(caption)
            figures.append(f'<figure><img alt="{text}" src="{source}"><figcaption>{text}</figcaption></figure>')
        self._parts.append(f'<div class="figures">{"".join(figures)}</div>')

    def write(self, path: PathLike) -> None:
        head = (
            '<!doctype html>\n<html lang="en"><head><meta charset="utf-8">'
            '<meta name="viewport" content="width=device-width, initial-scale=1">'
            f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">'
            f"<title>{escape(self._title)}</title><style>{_STYLE}</style></head><body>"
        )
        write_text(path, "\n".join([head, *self._parts, "</body></html>\n"]))
