"""What `analyze` returns. Every key is always there; what does not apply is None or empty."""

from typing import TypedDict

from mulligan.analysis.schedules.optimal import TunedSchedule


class TailSummary(TypedDict):
    """Hill's index within instances, its 95% interval, the runs behind it, and the index of all runs pooled."""

    shape: str
    index: float
    low: float
    high: float
    finishes: int
    pooled_index: float


class FitSummary(TypedDict):
    """A `Fit` as plain data."""

    family: str
    parameters: dict[str, float]
    log_likelihood: float
    aic: float
    distance: float
    p_value: float


class InstanceSummary(TypedDict):
    """One instance, from its own runs alone."""

    instance: str
    runs: int
    censored: int
    failed: int
    median: float
    restricted_mean: float
    tail_index: float
    best_cutoff: float
    effort_at_best_cutoff: float


class SignalSummary(TypedDict):
    """A signal that tells runs apart, the policy that ranks by it, and the evidence in standard errors."""

    signal: str
    direction: str
    policy: str
    strength: float


class QualitySummary(TypedDict):
    """The best fixed cutoff if success means `condition`, with its effort and its ratio to not restarting."""

    condition: str
    asked: bool
    solved_fraction: float
    best_cutoff: float | None
    mean_effort: float | None
    ratio: float | None


class SolverComparison(TypedDict):
    """A `Comparison` of two named solvers."""

    solvers: list[str]
    dominant: str | None
    crossings: list[float]
    p_value: float


class PortfolioSummary(TypedDict):
    """A `Portfolio` of named solvers."""

    copies: dict[str, int]
    mean: float
    deviation: float


class Advice(TypedDict):
    """What the verdict says to do: a policy, its cost over that of the policy `against`, and a command that uses it."""

    policy: str
    ratio: float
    interval: list[float] | None
    against: str
    command: str | None


class BestSummary(TypedDict):
    """The effort of `turns` over a plain loop's, until a run ends as well as the best of `count` does."""

    count: int
    ratio: float
    interval: list[float] | None
    per_instance: dict[str, float]


class Analysis(TypedDict):
    """What `analyze` found. `solvers` holds one for each solver; with several, only those have a `policy`.

    `advice` is what to do. `policy` is the best static schedule, and `ratio` and `interval` give its cost over that of
    not restarting, which is to say of restarting only the runs that fail or, if `capped`, reach the cap. `ranked`
    names the signal that tells most. `gain_from_own_cutoff` is the share of instances that would have been five times
    as quick or more under a cutoff of their own.
    """

    verdict: str
    advice: Advice | None
    runs: int
    censored: int
    failed: int
    instances: int
    unit: str
    deadline: float | None
    capped: bool | None
    restarts_help: bool | None
    policy: str | None
    ratio: float | None
    interval: list[float] | None
    schedules: dict[str, TunedSchedule]
    speed_up: dict[str, float]
    ranked: str | None
    signals: list[SignalSummary]
    qualities: list[QualitySummary]
    best: list[BestSummary]
    gain_from_own_cutoff: float | None
    tail: TailSummary | None
    notes: list[str]
    quantiles: dict[str, float]
    restricted_mean: float | None
    fits: list[FitSummary]
    per_instance: list[InstanceSummary]
    solvers: "dict[str, Analysis]"
    comparisons: list[SolverComparison]
    frontier: list[PortfolioSummary]


def bare_analysis(verdict: str, *, runs: int, censored: int, failed: int, instances: int, unit: str) -> Analysis:
    return {
        "verdict": verdict,
        "advice": None,
        "runs": runs,
        "censored": censored,
        "failed": failed,
        "instances": instances,
        "unit": unit,
        "deadline": None,
        "capped": None,
        "restarts_help": None,
        "policy": None,
        "ratio": None,
        "interval": None,
        "schedules": {},
        "speed_up": {},
        "ranked": None,
        "signals": [],
        "qualities": [],
        "best": [],
        "gain_from_own_cutoff": None,
        "tail": None,
        "notes": [],
        "quantiles": {},
        "restricted_mean": None,
        "fits": [],
        "per_instance": [],
        "solvers": {},
        "comparisons": [],
        "frontier": [],
    }
