"""A fitted long/short or source predictor, run by numpy alone."""

import math
from bisect import bisect_right
from collections.abc import Sequence
from typing import Any

from mulligan.features.feature_set import FeatureSet, Signals
from mulligan.predictors.forest import Forest, Tree

SHORT, LONG = range(2)
RUN_TIME_CLASSES = ("short", "long")


class Classifier:
    """Turns a run's features into a symbol: a class, or with `thresholds` a grade from 0, the most promising.

    Leaves hold probabilities, or with `calibration` (a scale, then a shift for each class) margins.
    A run's grade is the number of thresholds that its chance of being long has reached.
    """

    kind = "classifier"

    def __init__(
        self,
        features: FeatureSet,
        trees: list[Tree],
        *,
        classes: Sequence[str],
        priors: Sequence[float],
        calibration: Sequence[float] | None = None,
        thresholds: Sequence[float] | None = None,
    ) -> None:
        if len(priors) != len(classes) or min(priors) <= 0:
            raise ValueError("the classes and their priors do not match")
        if calibration and len(calibration) != len(classes) + 1:
            raise ValueError("the classes and their calibration do not match")
        if thresholds is not None and (not thresholds or list(thresholds) != sorted(map(float, thresholds))):
            raise ValueError("the thresholds must be ascending numbers")
        self.features, self.classes, self.priors = features, classes, priors
        self.calibration, self.thresholds = calibration, thresholds
        outputs = 1 if calibration and len(classes) == 2 else len(classes)
        self.forest = Forest(trees, [0.0] * outputs, len(features))

    def settings(self) -> dict[str, Any]:
        return {
            "classes": list(self.classes),
            "priors": self.priors,
            "calibration": self.calibration,
            "thresholds": self.thresholds,
        }

    @property
    def symbols(self) -> Sequence[str]:
        """The names of what `predict` returns."""
        if self.thresholds is None or len(self.thresholds) == 1:
            return self.classes
        return [f"grade {number + 1}" for number in range(len(self.thresholds) + 1)]

    def probabilities(self, row: Sequence[float]) -> list[float]:
        values = self.forest.predict(row)
        if self.calibration is None:
            return values
        scale, *shifts = self.calibration
        if len(values) < len(shifts):
            values = [0.0, *values]  # two classes need only one margin
        margins = [scale * value + shift for value, shift in zip(values, shifts, strict=True)]
        weights = [math.exp(margin - max(margins)) for margin in margins]
        return [weight / sum(weights) for weight in weights]

    def symbol_for(self, chances: Sequence[float]) -> int:
        """A grade, or the class that the evidence favours most: the likeliest, were all equally common."""
        if self.thresholds is not None:
            return bisect_right(self.thresholds, chances[LONG])
        return max(range(len(chances)), key=lambda each: chances[each] / self.priors[each])

    def leaf_text(self, chances: Sequence[float]) -> str:
        symbol = self.symbol_for(chances)
        if self.thresholds is None:
            return f"{self.symbols[symbol]} ({chances[symbol]:.0%})"
        return f"{self.symbols[symbol]} ({chances[LONG]:.0%} long)"

    def predict(self, history: Signals, horizon: float) -> int:
        return self.symbol_for(self.probabilities(self.features.row(history, horizon)))
