"""From a trace and a horizon to a named feature vector."""

from mulligan.exports import lazy_exports

__all__, __getattr__ = lazy_exports(
    __name__,
    {
        "feature_set": "FeatureSet candidate_features",
    },
)
