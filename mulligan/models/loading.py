"""`load`: from what a user typed to a policy."""

import os
from pathlib import Path

from mulligan.controller.policies.glue import GluePolicy
from mulligan.controller.policies.static import KINDS, parse_schedule
from mulligan.controller.policy import Policy
from mulligan.models.model import MAX_MODEL_BYTES, Model, parse_model
from mulligan.support.errors import MulliganError
from mulligan.support.files import PathLike
from mulligan.support.text import read_text

_FOLDER = Path(__file__).parent
_TRAINED = ("auto", "index", "dynamic", "hybrid", "hybrid-fixed", "mdp")


def shipped_models() -> list[str]:
    return sorted(path.stem for path in _FOLDER.glob("*.json"))


def load(text: PathLike | Policy) -> Policy:
    """A policy from a model file, the name of a shipped model, or a static policy such as `luby:100`.

    >>> load("geometric:100,1.5")
    <policy geometric:100,1.5>
    """
    if isinstance(text, Policy):
        return text
    name = os.fspath(text)
    kind, _, numbers = name.strip().lower().partition(":")
    is_file = os.path.isfile(name)
    if isinstance(text, str) and kind in KINDS and not (is_file and numbers):
        return parse_schedule(name)
    if isinstance(text, str) and kind == "glue":
        try:
            return GluePolicy(*(float(number) for number in numbers.split(",") if numbers))
        except (ValueError, TypeError):
            raise MulliganError(f"cannot read the policy {name!r}; write it like glue:10,1.1") from None
    if not is_file and name in shipped_models():
        return parse_model(read_text(_FOLDER / f"{name}.json"), name)
    if is_file or isinstance(text, os.PathLike) or name.endswith(".json") or os.sep in name:
        return parse_model(read_text(name, MAX_MODEL_BYTES), name)
    if kind in _TRAINED:
        raise MulliganError(
            f"{kind} is learned; run 'mulligan train RUNS --policy {kind} --out FILE' and pass that file"
        )
    known = [*(each.example for each in KINDS.values()), "glue", *shipped_models()]
    raise MulliganError(f"unknown policy {name!r}; give a model file or one of {' '.join(known)}")


def load_model(text: PathLike | Policy) -> Model:
    policy = load(text)
    if not isinstance(policy, Model):
        raise MulliganError(f"{policy.name} is not a trained model; name a model file or a shipped model")
    return policy
