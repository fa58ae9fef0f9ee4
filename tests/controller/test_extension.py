import pytest

import mulligan
from mulligan.controller.policies import registry
from mulligan.models.model import policy_content
from mulligan.runs import Run, RunSet
from tests.helpers import telling_runs


class Lucky(mulligan.Policy):
    signals = ("luck",)

    def __init__(self, bar=0.5):
        self.bar, self.name, self.heard = bar, f"lucky:{bar:g}", []

    @classmethod
    def parse(cls, text):
        return cls(float(text.partition(":")[2]))

    def start(self):
        return LuckyEpisode(self)


class LuckyEpisode(mulligan.Episode):
    def __init__(self, policy):
        self.policy = policy

    def start_run(self, spent):
        return 4, 2000

    def review(self, check, observer):
        return mulligan.STOP if observer.latest("luck") < self.policy.bar else (mulligan.NEVER, 2000)

    def end_run(self, effort, outcome):
        self.policy.heard.append((effort, outcome))


@pytest.fixture
def own_registry(monkeypatch):
    monkeypatch.setitem(registry.POLICIES, "lucky", None)  # so that it is taken out again afterwards
    mulligan.register_policy("Lucky", Lucky)


def test_a_policy_hears_how_each_run_ended():
    policy = Lucky()
    controller = mulligan.Controller(policy)
    assert next(controller).report(4, luck=0)
    next(controller).fail(3)
    stopped = next(controller)
    stopped.report(5, luck=0)
    stopped.fail()
    next(controller).report(2)
    controller.discard_run()
    next(controller).finish(7)
    assert policy.heard == [(4, "censored"), (3, "failed"), (5, "censored")]
    assert stopped.outcome == "censored"
    assert (controller.solved, controller.effort) == (True, 21)


def test_a_policy_of_ones_own_is_replayed():
    own, static = mulligan.evaluate(telling_runs(6), [Lucky(), "fixed:1200"], deadline=1e6, episodes=20)["policies"]
    assert own["name"] == "lucky:0.5" and own["mean_effort"] < static["mean_effort"] / 3


def test_a_policy_needs_only_start():
    class Bare(mulligan.Policy):
        def start(self):
            return mulligan.load("fixed:10").start()

    runs = RunSet([Run("a", seed, 5 + 50 * (seed % 2), True) for seed in range(40)])
    assert mulligan.evaluate(runs, [Bare()], deadline=1e4)["policies"][0]["name"] == "Bare"


def test_a_check_that_never_advances_is_an_error():
    class Stuck(LuckyEpisode):
        def review(self, check, observer):
            return check, mulligan.NEVER

    policy = Lucky()
    policy.start = lambda: Stuck(policy)
    with pytest.raises(mulligan.MulliganError, match="later"):
        next(mulligan.Controller(policy)).report(4)


def test_a_model_names_the_policy_that_it_needs(own_registry, tmp_path):
    assert mulligan.load("lucky:0.25").bar == 0.25
    shipped = mulligan.load("csp-qwh27").content
    mulligan.Model({**shipped, **policy_content(Lucky(0.25))}).save(tmp_path / "model.json")
    assert mulligan.load(tmp_path / "model.json").policy.bar == 0.25
    del registry.POLICIES["lucky"]
    with pytest.raises(mulligan.MulliganError, match="'lucky' is not registered"):
        mulligan.load(tmp_path / "model.json")


@pytest.mark.parametrize(
    ("word", "policy", "message"), [("luby", Lucky, "own policies"), ("a:b", Lucky, "letters"), ("a", Lucky(), "class")]
)
def test_a_bad_registration_is_refused(word, policy, message):
    with pytest.raises(mulligan.MulliganError, match=message):
        mulligan.register_policy(word, policy)
