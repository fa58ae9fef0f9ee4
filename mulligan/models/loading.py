"""`load`: from what a user typed to a policy."""

from mulligan.controller.policy import Policy
from mulligan.controller.static import parse_schedule
from mulligan.files import PathLike


def load(text: PathLike | Policy) -> Policy:
    """A policy from a model file, the name of a shipped model, or a schedule such as `luby:100`."""
    return text if isinstance(text, Policy) else parse_schedule(str(text))
