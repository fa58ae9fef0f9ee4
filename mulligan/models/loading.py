"""`load`: from what a user typed to a policy."""

import os
from pathlib import Path

from mulligan.controller.policies.learned import LearnedPolicy
from mulligan.controller.policies.registry import POLICIES
from mulligan.controller.policies.static import KINDS
from mulligan.controller.policy import Policy
from mulligan.models.model import MAX_MODEL_BYTES, Model, parse_model
from mulligan.support.errors import MulliganError
from mulligan.support.files import PathLike
from mulligan.support.text import read_text

_FOLDER = Path(__file__).parent
# How to write the policies whose word is not enough.
_FORMS = {
    "turns": "turns turns:lowest:SIGNAL turns:highest:SIGNAL",
    "lowest": "lowest:SIGNAL",
    "highest": "highest:SIGNAL",
    "forecast": "forecast:highest:SIGNAL",
    "lenient": "lenient:5s",
}


def shipped_models() -> list[str]:
    return sorted(path.stem for path in _FOLDER.glob("*.json"))


def load(text: PathLike | Policy) -> Policy:
    """The policy that some text names. A model file is only data, so loading one never runs code.

    Args:
        text: A model file, the name of a shipped model, or a policy such as `luby:100` or `lowest:loss`.
            A `Policy` is returned as it is.

    Examples:
        >>> load("geometric:100,1.5")
        <policy geometric:100,1.5>
    """
    if isinstance(text, Policy):
        return text
    if not isinstance(text, str | bytes | os.PathLike):
        raise MulliganError(f"{text!r} is not a policy; give a name, a model file or an instance of a Policy class")
    name = os.fspath(text)
    if isinstance(text, os.PathLike):
        return _read_model(name)
    word, _, arguments = name.strip().lower().partition(":")
    is_file = os.path.isfile(name)
    # A stray file must not change what these two words mean.
    if is_file and (arguments or word not in ("none", "glue")):
        return _read_model(name)
    if word in POLICIES and word != "static":
        return POLICIES[word].parse(name)
    if word in ("auto", "static"):
        return LearnedPolicy.parse(name)
    if name in shipped_models():
        return parse_model(read_text(_FOLDER / f"{name}.json"), name)
    if name.endswith(".json") or os.sep in name:
        return _read_model(name)
    raise MulliganError(_unknown(name, word))


def _unknown(name: str, word: str) -> str:
    import difflib

    untrained = [each for each, kind in POLICIES.items() if each != "static" and not issubclass(kind, LearnedPolicy)]
    forms = {each: KINDS[each].example if each in KINDS else _FORMS.get(each, each) for each in untrained}
    close = difflib.get_close_matches(word, [*forms, *shipped_models()], n=1, cutoff=0.75)
    guess = f" (did you mean {close[0]}?)" if close else ""
    return (
        f"unknown policy {name!r}{guess}; give one of {' '.join(forms.values())}, "
        f"a shipped model ({' '.join(shipped_models())}), or a model file"
    )


def _read_model(path: str) -> Model:
    return parse_model(read_text(path, MAX_MODEL_BYTES), path)


def load_model(text: PathLike | Policy) -> Model:
    policy = load(text)
    if not isinstance(policy, Model):
        raise MulliganError(f"{policy.name} is not a trained model; name a model file or a shipped model")
    return policy
