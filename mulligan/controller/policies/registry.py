"""Every policy, under the word that names it in text and in model files."""

import re

from mulligan.controller.policies.belief import BeliefPolicy
from mulligan.controller.policies.dynamic import DynamicPolicy
from mulligan.controller.policies.forecast import ForecastPolicy
from mulligan.controller.policies.glue import GluePolicy
from mulligan.controller.policies.index import IndexPolicy
from mulligan.controller.policies.static import KINDS, Schedule
from mulligan.controller.policies.turns import DIRECTIONS, LenientPolicy, RankedPolicy, TurnsPolicy
from mulligan.controller.policy import Policy
from mulligan.support.errors import MulliganError

POLICIES: dict[str, type[Policy]] = {
    **dict.fromkeys((*KINDS, "static"), Schedule),
    **dict.fromkeys(DIRECTIONS, RankedPolicy),
    "turns": TurnsPolicy,
    "forecast": ForecastPolicy,
    "lenient": LenientPolicy,
    "glue": GluePolicy,
    "index": IndexPolicy,
    **dict.fromkeys(("dynamic", "hybrid", "hybrid-fixed"), DynamicPolicy),
    "mdp": BeliefPolicy,
}
_BUILT_IN = frozenset({*POLICIES, "auto"})


def register_policy(word: str, policy: type[Policy]) -> None:
    """Let your own policy be named in text, and be read from model files, for the rest of this process.

    Args:
        word: The text before the colon: `patient` for `patient:100`. Case is ignored.
        policy: A subclass of `Policy`. Its `parse` gets the whole text.
    """
    if not (isinstance(policy, type) and issubclass(policy, Policy)):
        raise MulliganError(f"{policy!r} is not a subclass of mulligan.Policy; pass the class itself")
    if not re.fullmatch(r"[\w-]+", word):
        raise MulliganError(f"a policy cannot be called {word!r}; use letters, digits, - and _")
    if word.lower() in _BUILT_IN:
        raise MulliganError(f"{word} is one of Mulligan's own policies; choose another word")
    POLICIES[word.lower()] = policy
