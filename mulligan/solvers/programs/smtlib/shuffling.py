"""Other orders of a script's assertions, with the same meaning.

A verifier's query that no seed proves is often proved at once in another order.

The script is cut into blocks. Within one, the declarations come first, in their own order, and then the assertions in
any order. No command moves past one that mentions a name that it defines, nor past any other kind of command, such as
`push`, `pop`, `check-sat` or one that we do not know.
"""

import functools
import random
import re
from dataclasses import dataclass, field

from mulligan.solvers.programs.smtlib.script import Command, Script

_DECLARATIONS = frozenset(
    {"declare-const", "declare-fun", "declare-sort", "define-const", "define-fun", "define-fun-rec", "define-sort"}
)
_SYMBOL = rb'(\|[^|]*\||[^\s()|";:]+)'
_DECLARED = re.compile(rb"\(\s*[a-z-]+\s+" + _SYMBOL)
_NAMED = re.compile(rb":named\s+" + _SYMBOL)
_TO_SPACES = bytes.maketrans(b'()|";:', b"      ")


@dataclass
class _Block:
    """Commands that keep their order, and after them assertions that need not.

    Attributes:
        mentioned: The words of the assertions.
        named: A word of each name that an assertion gives with `:named`.
    """

    fixed: list[bytes] = field(default_factory=list)
    assertions: list[bytes] = field(default_factory=list)
    mentioned: set[bytes] = field(default_factory=set)
    named: set[bytes] = field(default_factory=set)

    def must_precede(self, words: set[bytes], names: list[list[bytes]]) -> bool:
        """Whether a command that has these words and defines these names has to stay after the assertions."""
        return not self.named.isdisjoint(words) or any(map(self.mentioned.issuperset, names))


def can_shuffle(script: Script) -> bool:
    return any(len(block.assertions) > 1 for block in _blocks(script))


def shuffled(script: Script, seed: int) -> bytes:
    """The script without its comments, in the order that follows from a seed."""
    draw, lines = random.Random(seed), []
    for block in _blocks(script):
        lines += block.fixed
        lines += sorted(block.assertions, key=lambda _: draw.random())  # `shuffle` may differ between Pythons
    return b"\n".join([*lines, b""])


@functools.lru_cache(maxsize=1)
def _blocks(script: Script) -> list[_Block]:
    blocks = [_Block()]
    for command in script.commands:
        names = _defined_names(command)
        words = set(_words(command.text))
        if blocks[-1].assertions and (names is None or blocks[-1].must_precede(words, names)):
            blocks.append(_Block())
        block = blocks[-1]
        if command.name == "assert" and names is not None:
            block.assertions.append(command.text)
            block.mentioned |= words
            block.named.update(max(name, key=len) for name in names)
        else:
            block.fixed.append(command.text)
    return blocks


def _defined_names(command: Command) -> list[list[bytes]] | None:
    """The words of each name that a command defines, or None if nothing may move past it."""
    symbols = _NAMED.findall(command.text)
    if len(symbols) != command.text.count(b":named"):
        return None
    if command.name in _DECLARATIONS and (declared := _DECLARED.match(command.text)):
        symbols.append(declared[1])
    elif command.name not in ("assert", "set-info"):
        return None
    names = list(map(_words, symbols))
    return names if all(names) else None


def _words(text: bytes) -> list[bytes]:
    """`|x|` and `x` are one symbol. Words in strings and comments count too, which can only forbid more."""
    return text.translate(_TO_SPACES).split()
