"""Run-time distributions, fits, tails, schedules and portfolios."""

from mulligan.exports import lazy_exports

__all__, __getattr__ = lazy_exports(
    __name__,
    {
        "distribution": "RunTimeDistribution effort_for_success",
        "fits": "fit_distribution rank_fits",
        "comparison": "compare_solvers",
        "tails": "hill_estimate hill_stability running_mean imbalanced_tree_lengths random_walk_returns",
        "schedules": "expected_effort optimal_cutoff optimal_sequence tune_schedules",
        "portfolios": "portfolio efficient_frontier speed_up",
    },
)
