"""`show`: a policy or a model in words."""

from mulligan.controller.policy import Policy
from mulligan.models.loading import load
from mulligan.reports.model_text import model_text
from mulligan.support.files import PathLike


def show(model: PathLike | Policy) -> str:
    """The policy, its predictor and its scores, as text for a person.

    Args:
        model: Anything that `load` takes.
    """
    return model_text(load(model))
