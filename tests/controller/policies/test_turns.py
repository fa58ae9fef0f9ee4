import itertools
import math
import random

import numpy as np
import pytest

import mulligan
from mulligan.controller import turn_taking
from mulligan.engine.replay import Recording, Replayer, Tape
from mulligan.runs.records import Trace

pytestmark = pytest.mark.filterwarnings("error")


def recording(length, outcome, samples=()):
    at, values = np.array([each[0] for each in samples], float), np.array([[each[1]] for each in samples], float)
    return Recording(Tape(Trace(at, ("x",), values) if samples else None), length, outcome)


def plain_cost(runs):
    winner = next(number for number, run in enumerate(runs) if run.outcome == "solved")
    return sum(run.length for run in runs[: winner + 1])


def cost(policy, runs, pause=8, is_whole=True):
    episode = Replayer(mulligan.load(policy), runs, is_whole=is_whole, pause=pause)
    assert episode.play() is not None
    return episode.effort


def ratio(policy, draw, episodes=60, **settings):
    dice = random.Random(0)
    orders = [[draw(dice) for _ in range(600)] for _ in range(episodes)]
    return sum(cost(policy, runs, **settings) for runs in orders) / sum(map(plain_cost, orders))


def descent(dice, sign=1, scale=1):
    """It falls towards its last value, which shows early. One run in twenty wins."""
    last = dice.random()
    samples = [(scale * 2**step, sign * (last + 0.5**step)) for step in range(8)]
    return recording(scale * 200, "solved" if last < 0.05 else "failed", samples)


@pytest.mark.parametrize("pause", [8, 0])
def test_a_signal_that_shows_the_end_saves_effort(pause):
    assert ratio("turns:lowest:x", descent, pause=pause) < 0.7


def test_highest_mirrors_lowest():
    assert ratio("turns:highest:x", lambda dice: descent(dice, -1), 10) == ratio("turns:lowest:x", descent, 10)


@pytest.mark.parametrize("scale", [2**-8, 2**3])
def test_the_unit_of_effort_does_not_matter(scale):
    assert ratio("turns:lowest:x", lambda dice: descent(dice, scale=scale), 30, is_whole=False) < 0.7


@pytest.mark.parametrize("pause", [8, 0])
def test_a_reversed_signal_costs_two_or_three_plain_loops(pause):
    assert ratio("turns:highest:x", descent, pause=pause) < 3


def test_runs_that_end_by_themselves_seldom_get_a_second_turn():
    """A switch costs time, which the effort does not show."""
    dice = random.Random(0)
    runs = (descent(dice)._replace(outcome="failed") for _ in itertools.count())
    turns = [run.number for run in Replayer(mulligan.load("turns:lowest:x"), runs, 20 * 200, is_whole=True).turns()]
    assert len(turns) < 1.2 * len(set(turns))


@pytest.mark.parametrize("length", [30, 1000, 4097])
def test_the_first_run_finishes_however_good_the_endless_ones_look(length):
    """Each looks better than all before it. A turn at most doubles a run's effort, hence the factor of two."""
    first = recording(length, "solved", [(1, 1.0)])
    others = (
        recording(math.inf, "censored", [(1, -number), (2, -number + number % 2)]) for number in itertools.count()
    )
    assert cost("turns:lowest:x", itertools.chain([first], others)) <= 2 * length / turn_taking.HEDGE_WHEN_HARD


@pytest.mark.parametrize("pause", [8, 0])
@pytest.mark.parametrize(("policy", "bound"), [("turns:lowest:x", 0.6), ("turns", 5)])
def test_where_most_seeds_hang_it_beats_luby_with_a_signal_and_stays_near_without(policy, bound, pause):
    def runs(seed):
        dice = random.Random(seed)
        while True:
            hangs = dice.random() > 1 / 20
            last = hangs + dice.random()
            samples = [(2**step, last + 0.5**step) for step in range(8)]
            yield recording(math.inf, "censored", samples) if hangs else recording(100, "solved", samples)

    own, luby = (sum(cost(each, runs(seed), pause) for seed in range(15)) for each in (policy, "luby:1"))
    assert own < bound * luby


@pytest.mark.parametrize("pause", [8, 0])
def test_where_every_run_is_as_long_it_costs_under_two_runs(pause):
    lengths = np.geomspace(100, 1e5, 25).round()
    ratios = [cost("turns", itertools.repeat(recording(each, "solved")), pause) / each for each in lengths]
    assert np.mean(ratios) < 2


def test_without_a_signal_runs_that_fail_by_themselves_cost_about_the_plain_loop():
    def draw(dice):
        return recording(dice.randint(80, 120), "solved" if dice.random() < 0.1 else "failed")

    assert ratio("turns", draw) < 1.15


@pytest.mark.parametrize("pause", [8, 0])
def test_a_seed_that_hangs_is_passed(pause):
    assert cost("turns", [recording(math.inf, "censored"), *[recording(100, "solved")] * 999], pause) < 100 * 100


@pytest.mark.parametrize("telling", [0, 1, 2])
def test_a_value_is_ranked_against_the_same_event_whenever_that_comes(telling):
    """Each event has a level of its own, and the runs differ threefold in speed."""

    def draw(dice):
        last, speed = dice.random(), dice.uniform(1, 3)
        values = [100 * (3 - event) + (last if event >= telling else 0) for event in range(3)]
        samples = [(speed * (event + 1), value) for event, value in enumerate(values)]
        return recording(speed * 40, "solved" if last < 0.05 else "failed", samples)

    assert ratio("turns:lowest:x", draw, is_whole=False) < 0.75


def test_new_runs_go_on_to_where_the_signal_begins_to_speak():
    dice = random.Random(1)
    runs = (recording(math.inf, "censored", [(1, 0), (128, dice.random())]) for _ in itertools.count())
    efforts = [run.effort for run in Replayer(mulligan.load("turns:lowest:x"), runs, 1e6, is_whole=True).turns()]
    assert min(efforts[-20:-1]) == 128


def test_jobs_rank_against_one_anothers_runs():
    def first_stop(hears):
        policy = mulligan.load("turns:lowest:x")
        listener = policy.start_under(mulligan.Conditions(waiting=8))
        teller = policy.start_under(mulligan.Conditions(waiting=8, tell=listener.hear if hears else None))

        def turn(episode, value):
            run = mulligan.ActiveRun(1, episode.start_run(0), review=episode.review)
            return next(step for step in itertools.count(1) if run.report(step, x=value))

        turn(listener, 9)
        for value in range(5):
            turn(teller, value)
        return turn(listener, 8)

    assert first_stop(hears=True) != first_stop(hears=False)


def test_a_signal_that_never_comes_brings_a_warning():
    with pytest.warns(mulligan.MulliganWarning, match="'typo'.*check its name$"):
        for run in itertools.islice(mulligan.Controller(mulligan.load("turns:lowest:typo")), 5):
            run.report(1, x=0.5)
            run.fail()


@pytest.mark.parametrize("text", ["turns:loss", "turns:lowest", "turns:best:loss"])
def test_a_badly_written_policy_shows_the_right_form(text):
    with pytest.raises(mulligan.MulliganError, match="turns:lowest:loss"):
        mulligan.load(text)
