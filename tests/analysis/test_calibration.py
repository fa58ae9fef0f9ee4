"""A small, seeded part of the calibration benchmark."""

import numpy as np
import pytest

import mulligan
from benchmarks.calibration import predictions, trained_on_noise
from benchmarks.known_laws import LAWS, SCALE_RANGE, Cell
from mulligan.analysis.expectation import Setting
from mulligan.analysis.families.scales import fit_scales
from mulligan.analysis.schedules.tuning import ScheduleSearch
from mulligan.analysis.schedules.verdict import restart_verdict
from mulligan.runs import Run, RunSet
from mulligan.runs.run_table import RunTable

pytestmark = pytest.mark.slow
CELLS = [
    Cell("lognormal", censoring=False, failures=False, instances=1, runs=100),
    Cell("lognormal", censoring=False, failures=True, instances=10, runs=20),
    Cell("pareto mixture", censoring=True, failures=False, instances=10, runs=20),
    Cell("two-mode", censoring=True, failures=True, instances=10, runs=20),
]


@pytest.mark.parametrize("law", LAWS)
def test_the_truth_agrees_with_the_samples(law):
    cell = Cell(law, censoring=True, failures=True, instances=1, runs=20_000)
    runs = cell.sample([0]).runs
    per_success = sum(run.length for run in runs) / sum(run.solved for run in runs)
    assert cell.true_cost(mulligan.load("none"), Setting(1e9, cap=cell.cap)) == pytest.approx(per_success, rel=0.04)


@pytest.mark.parametrize(("command", "samples"), [("analyze", 10), ("replay", 10), ("train", 2)])
def test_intervals_cover_the_truth_and_still_say_something(command, samples):
    found = [each for cell in CELLS for each in predictions(cell, command, samples, seed=0)]
    assert len(found) >= len(CELLS) * samples
    assert np.mean([each.covers for each in found]) >= 0.9
    assert np.mean([each.error < 3 for each in found]) >= 0.9
    assert np.median([each.high / each.low for each in found]) < 30
    if command == "analyze":
        assert np.mean([each.regret < 1.25 for each in found]) >= 0.85


def test_noise_is_not_learned():
    chosen, lowest_ratio = trained_on_noise(0, seed=0)
    assert not chosen
    assert lowest_ratio > 0.8


def test_five_runs_an_instance_do_not_hide_that_instances_differ():
    cell, spreads = Cell("pareto mixture", censoring=True, failures=False, instances=10, runs=5), []
    for number in range(15):
        scales = fit_scales(RunTable.of(cell.sample([0, number])))
        spreads.append(np.sqrt(np.cov(np.log(scales.values), aweights=scales.unseen, ddof=0)))
    assert np.median(spreads) == pytest.approx(SCALE_RANGE / np.sqrt(3), rel=0.35)


def test_no_cutoff_is_advised_under_which_the_harder_instances_never_end():
    cell = Cell("pareto mixture", censoring=False, failures=True, instances=50, runs=5)
    assert max(each.regret for each in predictions(cell, "analyze", 30, seed=2)) < 10


@pytest.mark.parametrize("seed", range(3))
def test_the_log_of_a_loop_that_ends_at_each_success_is_no_proof_that_restarts_are_useless(seed):
    random, runs = np.random.default_rng(seed), []
    for instance in range(200):
        for number, run in enumerate(mulligan.Controller(mulligan.load("luby:100"))):
            length = random.lognormal(7, 2)
            runs.append(Run(f"i{instance}", number, min(length, run.cutoff), length <= run.cutoff))
            (run.finish if runs[-1].solved else run.report)(runs[-1].length)
    verdict = restart_verdict(ScheduleSearch(RunTable.of(RunSet(runs)), Setting(1e6)))
    assert verdict.helps is not False
    assert verdict.helps or "two successes" in verdict.sentence
