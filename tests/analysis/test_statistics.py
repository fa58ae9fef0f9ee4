import lifelines
import numpy as np
import pytest
from lifelines.statistics import logrank_test
from lifelines.utils import restricted_mean_survival_time

from mulligan import analysis
from mulligan.analysis import RunTimeDistribution
from mulligan.analysis.distributions.binned import BinnedCurves, Grid
from mulligan.analysis.distributions.curves import SurvivalCurves


def censored(lengths, seed=0):
    caps = np.random.default_rng(seed).uniform(0.5, 1.5, len(lengths)) * np.quantile(lengths, 0.85)
    return np.minimum(lengths, caps), lengths <= caps


RANDOM = np.random.default_rng(0)
LENGTHS, SOLVED = censored(np.ceil(100 * RANDOM.weibull(0.7, 500)))
SHARES = RANDOM.random(3000)
SAMPLES = {
    "exponential": RANDOM.exponential(100, 3000),
    "weibull": 100 * RANDOM.weibull(0.5, 3000),
    "lognormal": RANDOM.lognormal(4, 1.5, 3000),
    "pareto": 10 * (1 + RANDOM.pareto(0.8, 3000)),
}


def test_kaplan_meier_matches_lifelines():
    ours, theirs = RunTimeDistribution(LENGTHS, SOLVED), lifelines.KaplanMeierFitter().fit(LENGTHS, SOLVED)
    np.testing.assert_allclose(ours.survival, theirs.survival_function_.loc[ours.times].iloc[:, 0])
    np.testing.assert_allclose(np.transpose(ours.band()), theirs.confidence_interval_.loc[ours.times], atol=1e-9)
    assert ours.quantile(0.5) == theirs.median_survival_time_
    assert ours.quantile(0.999) == np.inf
    assert ours.restricted_mean(200) == pytest.approx(restricted_mean_survival_time(theirs, 200), rel=1e-3)


def test_competing_risks_match_lifelines():
    random = np.random.default_rng(1)
    lengths, ended = censored(random.lognormal(4, 1, 300))
    solved = ended & (random.random(300) < 60 / (60 + lengths))
    ours = RunTimeDistribution(lengths, solved, ended & ~solved)
    for cause, curve in ((1, ours.success), (2, ours.failure)):
        theirs = lifelines.AalenJohansenFitter(calculate_variance=False).fit(lengths, ended * (2 - solved), cause)
        np.testing.assert_allclose(curve, theirs.cumulative_density_.loc[ours.times].iloc[:, 0], atol=1e-12)


def test_curves_of_many_instances_match_one_at_a_time():
    instance, cutoffs = np.arange(500) % 3, [0, 1, 17.5, 100, 1e4]
    together = SurvivalCurves(LENGTHS, SOLVED, instance)
    for each in range(3):
        alone = RunTimeDistribution(LENGTHS[instance == each], SOLVED[instance == each])
        np.testing.assert_allclose(np.array(together.at(cutoffs))[:, each], np.array(alone.at(cutoffs))[:, 0])
        assert together.medians()[each] == alone.quantile(0.5)


def test_the_estimator_is_the_same_on_a_grid():
    failed, instance, cutoffs = SOLVED & (np.arange(500) % 4 == 0), np.arange(500) % 3, [0, 1, 17.5, 100, 1e4]
    grid = Grid(np.unique(LENGTHS), LENGTHS[SOLVED])
    binned = BinnedCurves(grid.times, *grid.counts(LENGTHS, SOLVED & ~failed, failed, instance).chances())
    exact = SurvivalCurves(LENGTHS, SOLVED & ~failed, instance, failed)
    np.testing.assert_allclose(binned.incidence(cutoffs), exact.incidence(cutoffs), atol=1e-9)


def test_the_hazard_of_an_exponential_is_level():
    hazard = RunTimeDistribution(*censored(SAMPLES["exponential"])).hazard([0, 30, 80, 160])
    np.testing.assert_allclose(hazard, 0.01, rtol=0.1)


@pytest.mark.parametrize(
    ("family", "fitter"), [("exponential", "Exponential"), ("weibull", "Weibull"), ("lognormal", "LogNormal")]
)
def test_fits_match_lifelines(family, fitter):
    ours, theirs = (
        analysis.fit_distribution(family, LENGTHS, SOLVED),
        getattr(lifelines, f"{fitter}Fitter")().fit(LENGTHS, SOLVED),
    )
    assert ours.log_likelihood == pytest.approx(theirs.log_likelihood_, abs=1e-3)
    assert ours.parameters["median"] == pytest.approx(theirs.median_survival_time_, rel=1e-3)


@pytest.mark.slow
@pytest.mark.parametrize("family", SAMPLES)
def test_the_true_family_fits_and_ranks_at_the_top(family):
    fits = analysis.rank_fits(*censored(SAMPLES[family]))
    by_family = {fit.family: fit for fit in fits}
    assert by_family[family].aic < fits[0].aic + 3
    assert by_family[family].p_value > 0.01 > fits[-1].p_value


def test_the_generalized_exponential_is_recovered():
    efforts = np.geomspace(1, 1e4, 5000)
    lengths = np.interp(SHARES, 1 - 2 ** -((efforts / 100) ** (1 + (30 / efforts) ** 0.8)), efforts)
    best = analysis.rank_fits(*censored(lengths))[0]
    assert best.family == "generalized exponential"
    assert best.parameters == pytest.approx({"median": 100, "gamma": 30, "delta": 0.8}, rel=0.3)


def test_hoos_bounds():
    assert analysis.effort_for_success(100, 100, 0.99) == pytest.approx(
        {"markov": 10_000, "chebyshev": 1100, "exponential": 460.5}, rel=1e-4
    )


def test_comparing_solvers():
    quick, slow, erratic = (
        RunTimeDistribution(each) for each in (SAMPLES["exponential"], 2 * SAMPLES["exponential"], SAMPLES["weibull"])
    )
    assert analysis.compare_solvers(slow, quick)[:2] == (1, [])
    assert analysis.compare_solvers(quick, quick)[:2] == (None, [])
    dominant, crossings, _ = analysis.compare_solvers(quick, erratic)
    assert (dominant, crossings) == (None, [pytest.approx(100, rel=0.2)])
    halves = [(LENGTHS[half], SOLVED[half]) for half in (slice(250), slice(250, None))]
    expected = logrank_test(halves[0][0], halves[1][0], halves[0][1], halves[1][1]).p_value
    assert analysis.compare_solvers(*(RunTimeDistribution(*each) for each in halves)).p_value == pytest.approx(
        expected, abs=0.01
    )


def test_hill_with_censoring():
    lengths = SAMPLES["pareto"]
    estimate = analysis.hill_estimate(np.minimum(lengths, 200), lengths <= 200)
    assert estimate.low < 0.8 < estimate.high < 1.05


def test_the_random_walk_has_index_one_half():
    lengths, returned = analysis.random_walk_returns(50_000)
    assert np.mean(lengths == 2) == pytest.approx(0.5, abs=0.01)
    assert analysis.hill_estimate(lengths, returned).value == pytest.approx(0.5, abs=0.03)


def test_the_imbalanced_tree_has_mean_one_and_a_half_and_index_two():
    lengths = analysis.imbalanced_tree_lengths(400_000)
    assert analysis.running_mean(lengths)[-1] == pytest.approx(1.5, abs=0.02)
    spread = lengths * 2 ** np.random.default_rng(1).random(len(lengths))  # Hill's estimate needs lengths without ties
    assert analysis.hill_estimate(spread, top=len(lengths) // 16).value == pytest.approx(2, abs=0.3)


def test_portfolios_match_simulation():
    samples = [SAMPLES["exponential"], 60 + SHARES * 10]
    members, random = [RunTimeDistribution(each) for each in samples], np.random.default_rng(1)
    simulated = np.min([random.choice(samples[each], 200_000) for each in (0, 0, 1)], axis=0)
    assert analysis.portfolio(members, [2, 1])[1:] == pytest.approx((simulated.mean(), simulated.std()), rel=0.01)
    assert analysis.speed_up(members[0], 4) == pytest.approx(4, rel=0.07)
    frontier = [each.copies for each in analysis.efficient_frontier(members, 3)]
    assert (frontier[0], frontier[-1]) == ((3, 0), (0, 3))
