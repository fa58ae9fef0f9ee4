"""Predictors fitted by scikit-learn or xgboost and run by numpy alone."""

from mulligan.exports import lazy_exports

__all__, __getattr__ = lazy_exports(
    __name__,
    {
        "selection": "FisherSelector",
        "tree": "TreePredictor",
        "boosted": "BoostedPredictor",
    },
)
