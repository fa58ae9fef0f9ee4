"""A fitted long/short or source predictor, run by numpy alone."""

import math
from collections.abc import Sequence
from typing import Any

from mulligan.features.feature_set import FeatureSet, Signals
from mulligan.predictors.forest import Forest, Tree

SHORT, LONG = range(2)
RUN_TIME_CLASSES = ("short", "long")


class Classifier:
    """Leaves hold probabilities, or with `calibration` (a scale, then a shift for each class) margins."""

    kind = "classifier"

    def __init__(
        self,
        features: FeatureSet,
        trees: list[Tree],
        *,
        classes: Sequence[str],
        priors: Sequence[float],
        calibration: Sequence[float] | None = None,
    ) -> None:
        if len(priors) != len(classes) or min(priors) <= 0 or len(calibration or [0, *classes]) != len(classes) + 1:
            raise ValueError("the classes, their priors and their calibration do not match")
        self.features, self.classes, self.priors, self.calibration = features, classes, priors, calibration
        outputs = 1 if calibration and len(classes) == 2 else len(classes)
        self.forest = Forest(trees, [0.0] * outputs, len(features))

    def settings(self) -> dict[str, Any]:
        return {"classes": list(self.classes), "priors": self.priors, "calibration": self.calibration}

    def probabilities(self, row: Sequence[float]) -> list[float]:
        values = self.forest.predict(row)
        if self.calibration is None:
            return values
        scale, *shifts = self.calibration
        margins = [scale * value + shift for value, shift in zip([0.0, *values][-len(shifts) :], shifts, strict=True)]
        weights = [math.exp(margin - max(margins)) for margin in margins]
        return [weight / sum(weights) for weight in weights]

    def predict(self, history: Signals, horizon: float) -> int:
        """The class that the evidence favours most: the likeliest, were all equally common."""
        chances = self.probabilities(self.features.row(history, horizon))
        return max(range(len(chances)), key=lambda each: chances[each] / self.priors[each])
