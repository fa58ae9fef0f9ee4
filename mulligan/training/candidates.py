"""Which function fits each policy that `train` can be asked for.

A fitter yields each `Candidate` that it has. Asked by name, it raises `MulliganError` if the runs do not allow one.
Under `auto` it yields nothing.
"""

from collections.abc import Callable, Iterator

from mulligan.controller.policies.turns import DIRECTIONS
from mulligan.training import untrained
from mulligan.training.index import candidate as index
from mulligan.training.papers import belief, dynamic
from mulligan.training.request import Request
from mulligan.training.trial import Candidate, Trial

FITTERS: dict[str, Callable[[Trial, Request], Iterator[Candidate]]] = {
    "mdp": belief.candidates,
    **dict.fromkeys(("dynamic", "hybrid", "hybrid-fixed"), dynamic.candidates),
    "index": index.candidates,
    **dict.fromkeys(DIRECTIONS, untrained.candidates),
}
_TRIED_BY_AUTO = ("mdp", "hybrid", "index")


def split_policy(text: str) -> tuple[str, str | None]:
    """The word and its argument, if it is one that takes any."""
    word, colon, argument = text.partition(":")
    return (word, argument.strip()) if colon and FITTERS.get(word) is untrained.candidates else (text, None)


def find_candidates(trial: Trial, request: Request) -> Iterator[Candidate]:
    """Under `auto`, those that are learned."""
    for word in _TRIED_BY_AUTO if request.auto else [request.policy]:
        if word in FITTERS:
            yield from FITTERS[word](trial, request)
