"""One policy makes the same decisions, whatever plays it."""

import itertools
import math
import random

import numpy as np
import pytest

import mulligan
from mulligan.controller.policies.registry import POLICIES
from mulligan.controller.wrapping import EpisodeWrapper, PolicyWrapper
from mulligan.engine.controller import run_seed
from mulligan.engine.replay import Recording, Replayer, Tape
from mulligan.runs import Trace
from mulligan.solvers import Answer, Minimization, Search
from mulligan.solvers.episode import run_episode
from tests.helpers import control_toy
from tests.release.behaviour import loaded

DEADLINE = 60_000
EXAMPLES = {
    "none": ["none"],
    "fixed": ["fixed:700"],
    "luby": ["luby:100"],
    "linear": ["linear:300"],
    "frisch": ["frisch:300"],
    "geometric": ["geometric:100,1.5"],
    "static": ["luck-static-v2.json"],
    "lowest": ["lowest:loss"],
    "highest": ["highest:loss"],
    "turns": ["turns", "turns:lowest:loss"],
    "forecast": ["forecast:lowest:loss"],
    "lenient": ["lenient:300", "lenient:300,lowest:loss"],
    "glue": ["glue:50,1.1"],
    "index": ["luck-index-v2.json", "index-v1.json", "events-v2.json"],
    "dynamic": ["dynamic-v2.json"],
    "hybrid": ["luck-hybrid-v2.json"],
    "hybrid-fixed": ["hybrid-fixed-v2.json"],
    "mdp": ["luck-mdp-v2.json"],
}


def recording_of(seed, signals):
    """Its signals change at each power of two. Some runs fail by themselves, and a few succeed."""
    draw = random.Random(seed).random
    length, outcome = int(100 + 20_000 * draw() ** 2), "solved" if draw() < 0.3 else "failed"
    at = 2.0 ** np.arange((length - 1).bit_length())
    levels = [draw() for _ in signals]
    values = np.array([[level + 0.2 * draw() for level in levels] for _ in at]).reshape(len(at), len(signals))
    return Recording(Tape(Trace(at, tuple(signals), values)), length, outcome)


class Turns(list):
    """The seed of each turn, and the effort at which it ended."""

    last_run = None

    def note(self, run, seed, effort):
        if run is self.last_run:
            self.pop()
        self.last_run = run
        self.append((seed, effort))


class Performer(Search):
    """Makes live what the recordings hold."""

    overlap = "safe"

    def __init__(self, signals):
        self.signals, self.turns = signals, Turns()

    def run(self, run):
        tape, length, outcome, *_ = recording_of(run.seed, self.signals)
        effort = 0
        while (effort := max(effort + 1, math.ceil(min(run.next_check, 2 ** effort.bit_length())))) < length:
            self.turns.note(run, run.seed, effort)
            if run.report_all(effort, {name: tape.latest(name, effort) for name in self.signals}):
                return None
        self.turns.note(run, run.seed, length)
        if outcome == "failed":
            return run.fail(length)
        run.finish(length)
        return Answer("solved")


def live(controller, pause):
    performer = Performer(controller.policy.signals)
    run_episode(performer, controller, pause)
    return performer.turns, controller.effort, controller.restarts


def replayed(policy, seed, pause):
    recordings = (recording_of(run_seed(seed, number), policy.signals) for number in itertools.count())
    replayer, turns = Replayer(policy, recordings, DEADLINE, is_whole=True, pause=pause), Turns()
    for run in replayer.turns():
        turns.note(run, run_seed(seed, run.number), run.effort)
    return turns, replayer.effort, replayer.restarts


class Wrapped(PolicyWrapper):
    def start_under(self, conditions):
        return EpisodeWrapper(self.inner.start_under(conditions))


def test_every_registered_policy_has_an_example():
    own = {word for word, policy in POLICIES.items() if policy.__module__.startswith("mulligan.")}
    assert own == set(EXAMPLES)


@pytest.mark.parametrize("name", [name for names in EXAMPLES.values() for name in names])
def test_a_policy_decides_alike_live_recorded_wrapped_and_by_replay(name, tmp_path):
    policy, lengths = loaded(name, tmp_path), []
    history = mulligan.History(tmp_path / "runs.db", policy, exploration=0, background=False)
    for seed, pause in itertools.product(range(3), (0, 2, 8) if policy.takes_turns else (0,)):
        expected = live(mulligan.Controller(policy, DEADLINE, seed, overhead=0), pause)
        assert live(history.controller(f"{seed} {pause}", DEADLINE, seed, overhead=0), pause) == expected
        assert live(mulligan.Controller(Wrapped(policy), DEADLINE, seed, overhead=0), pause) == expected
        assert replayed(policy, seed, pause) == expected
        lengths.append(len(expected[0]))
    assert max(lengths) > 1


@pytest.mark.parametrize("name", ["lowest:loss", "turns:lowest:loss"])
def test_scipy_makes_the_same_evaluations_under_a_history(name, tmp_path):
    def evaluations(controller):
        points = []

        def rastrigin(x):
            points.append(x.tolist())
            return float(np.sum(x**2 + 3 - 3 * np.cos(2 * np.pi * x)))

        solver = mulligan.solvers.registry.make_solver("scipy")
        with solver.open(Minimization(rastrigin, [(-4, 4)] * 3, target=1e-6)) as search:
            run_episode(search, controller)
        return points

    history = mulligan.History(tmp_path / "runs.db", name, exploration=0, background=False)
    alone = evaluations(mulligan.Controller(mulligan.load(name), 1500, 1))
    assert len(alone) > 100
    assert evaluations(history.controller("fit", 1500, 1)) == alone
    assert evaluations(mulligan.Controller(Wrapped(mulligan.load(name)), 1500, 1)) == alone


class FirstReleaseWrapper(mulligan.Policy):
    """It knows only the methods that the first release had."""

    def __init__(self, inner):
        self.inner, self.signals, self.sample_points = inner, inner.signals, inner.sample_points

    def start(self):
        return FirstReleaseEpisode(self.inner.start())


class FirstReleaseEpisode(mulligan.Episode):
    def __init__(self, inner):
        self.inner = inner

    def start_run(self, spent):
        return self.inner.start_run(spent)

    def review(self, check, observer):
        return self.inner.review(check, observer)


class SecondReleaseWrapper(FirstReleaseWrapper):
    def __init__(self, inner):
        super().__init__(inner)
        self.events = inner.events

    def start(self):
        return SecondReleaseEpisode(self.inner.start())


class SecondReleaseEpisode(FirstReleaseEpisode):
    def review_event(self, signal, observer):
        return self.inner.review_event(signal, observer)

    def end_run(self, effort, outcome):
        self.inner.end_run(effort, outcome)


WRAPPERS = pytest.mark.parametrize("wrapper", [FirstReleaseWrapper, SecondReleaseWrapper])


@WRAPPERS
def test_a_released_wrapper_leaves_a_schedule_as_it_is(wrapper):
    policy = mulligan.load("luby:100")
    assert live(mulligan.Controller(wrapper(policy), DEADLINE), 8) == live(mulligan.Controller(policy, DEADLINE), 8)


@WRAPPERS
@pytest.mark.parametrize("name", ["lowest:luck", "turns:lowest:luck", "turns"])
def test_a_released_wrapper_still_beats_no_restarts(wrapper, name):
    def effort(policy):
        controllers = [control_toy(policy, seed, sign=-1) for seed in range(20)]
        assert all(each.solved for each in controllers)
        return sum(each.effort for each in controllers)

    assert effort(wrapper(mulligan.load(name))) < effort(mulligan.load("none")) * (1 if name == "turns" else 0.5)


@WRAPPERS
@pytest.mark.parametrize("name", ["lowest:loss", "turns:lowest:loss", "turns"])
def test_under_a_released_wrapper_a_long_run_still_finishes(wrapper, name):
    def solver(instance, run):
        for step in range(1, 301):
            if run.report(step, loss=random.Random(run.seed).random()):
                return None
        return "done"

    assert mulligan.solve(None, wrapper(mulligan.load(name)), solver=solver, deadline=50_000).solution == "done"
