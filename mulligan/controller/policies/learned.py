"""What the learned policies share."""

import inspect
from collections.abc import Sequence
from typing import Any

from mulligan.controller.policy import Policy


class LearnedPolicy(Policy):
    """Its keyword-only arguments, kept under their own names, are what a model file stores of it."""

    kind: str

    def __init__(self, predictor: Any, horizons: Sequence[float]) -> None:
        if not all(0 < horizon < float("inf") for horizon in horizons):
            raise ValueError("a horizon must be positive and finite")
        self.predictor = predictor
        if predictor is not None:
            self.signals = predictor.features.signals
            self.sample_points = predictor.features.sample_points(horizons) if self.signals else ()

    def settings(self) -> dict[str, Any]:
        parameters = inspect.signature(type(self)).parameters.values()
        return {each.name: getattr(self, each.name) for each in parameters if each.kind is each.KEYWORD_ONLY}
