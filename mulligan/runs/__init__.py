"""Run and trace records, the trace sampler, the store, readers and writers."""

from mulligan.exports import lazy_exports

__all__, __getattr__ = lazy_exports(
    __name__,
    {
        "records": "Run RunSet Trace",
    },
)
