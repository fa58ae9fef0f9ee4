"""The look that all plots share."""

from typing import Any

from matplotlib.figure import Figure

BLUE, ORANGE, GREY = "#0072b2", "#d55e00", "#777777"


def prepared(axes: Any, x: str, y: str, *, log: str = "") -> Any:
    """`axes`, or new ones that need no display, labelled and with the axes named in `log` logarithmic."""
    axes = axes or Figure(figsize=(5, 3.5), layout="constrained").subplots()
    axes.set(xlabel=literal(x), ylabel=literal(y))
    for name in log:
        axes.set(**{f"{name}scale": "log"})
    axes.spines[["top", "right"]].set_visible(False)
    axes.grid(alpha=0.25)
    return axes


def literal(text: str, most: int = 40) -> str:
    """A user's text as a label: dollars start no formula, and a leading underscore hides nothing."""
    short = text if len(text) <= most else "\u2026" + text[1 - most :]
    printable = "".join(each if each.isprintable() else " " for each in short)
    return (" " if printable.startswith("_") else "") + printable.replace("$", r"\$")
