"""What the learned policies share."""

import inspect
from collections.abc import Mapping, Sequence
from typing import Any

from mulligan.controller.policy import Policy
from mulligan.support.errors import MulliganError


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

    @classmethod
    def parse(cls, text: str) -> Policy:
        word = text.strip().lower().partition(":")[0]
        raise MulliganError(
            f"{word} is learned; run 'mulligan train RUNS --policy {word} --out FILE' and pass that file"
        )

    def saved(self) -> dict[str, Any]:
        return {"kind": self.kind, **self.settings()}

    @classmethod
    def restore(cls, saved: Mapping[str, Any], predictor: Any, unit: str) -> Policy:
        return cls(predictor, **{key: value for key, value in saved.items() if key != "kind"})

    def settings(self) -> dict[str, Any]:
        parameters = inspect.signature(type(self)).parameters.values()
        return {each.name: getattr(self, each.name) for each in parameters if each.kind is each.KEYWORD_ONLY}
