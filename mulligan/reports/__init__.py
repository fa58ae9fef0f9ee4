"""Plots, as matplotlib axes, and the HTML reports made of them."""

from mulligan.exports import lazy_exports

__all__, __getattr__ = lazy_exports(
    __name__,
    {
        "plots": "plot_survival plot_hill plot_running_mean plot_cutoffs plot_cactus plot_ratios",
        "model_plots": "plot_profiles plot_importances plot_calibration plot_restarts",
    },
)
