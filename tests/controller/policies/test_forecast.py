import math
from random import Random

import pytest

import mulligan
from mulligan.controller.policies.forecast import REMEMBERED, ForecastPolicy

LUCKY = 1.2816  # one standard normal value in ten is above this


def mean_cost(direction, done, correlation, *, hangs=0.0, episodes=400):
    """As a multiple of the plain loop's, which is exactly ten runs."""
    total = 0.0
    for seed in range(episodes):
        controller = mulligan.Controller(ForecastPolicy.parse(f"forecast:{direction}:guess"), None, seed)
        for run in controller:
            random = Random(run.seed)
            guess = random.gauss()
            result = correlation * guess + math.sqrt(1 - correlation**2) * random.gauss()
            if run.report(done, guess=guess):
                continue
            if random.random() < hangs:
                run.report(run.cutoff)
            else:
                (run.finish if result > LUCKY else run.fail)(1)
        total += controller.effort
    return total / episodes / 10


def test_an_early_forecast_saves_effort_in_either_direction():
    assert mean_cost("highest", 0.3, 0.8) < 0.75
    assert mean_cost("lowest", 0.3, -0.8) < 0.75


def test_a_late_forecast_costs_nothing_even_if_it_is_noise():
    assert mean_cost("highest", 0.95, 0) == pytest.approx(1, abs=0.15)


def test_a_run_that_hangs_is_stopped():
    assert mean_cost("highest", 0.3, 0.8, hangs=0.05, episodes=50) < math.inf


def test_jobs_judge_by_one_anothers_runs():
    policy = ForecastPolicy("guess", "highest")

    def is_stopped(episode, guess):
        run = mulligan.ActiveRun(1, episode.start_run(0), events=policy.events, review_event=episode.review_event)
        return run.report(1, guess=guess)

    listener = policy.start()
    assert not is_stopped(policy.start_under(mulligan.Conditions(tell=listener.hear)), 9)
    assert (is_stopped(policy.start(), 1), is_stopped(listener, 1)) == (False, True)


def test_a_forecast_is_ranked_among_the_latest():
    experience = ForecastPolicy("guess", "lowest").start().experience
    assert [experience.take_rank(value) for value in (5, 9, 1, 7)] == [0.5, 1.5 / 2, 0.5 / 3, 2.5 / 4]
    for _ in range(REMEMBERED):
        experience.take_rank(100)
    assert experience.take_rank(50) == 0.5 / (REMEMBERED + 1)
