import warnings

import pytest

import mulligan


class Undeclared(mulligan.Policy):
    def start(self):
        return Asking()


class Asking(mulligan.Episode):
    def start_run(self, spent):
        return 5, 20

    def review(self, check, observer):
        return mulligan.STOP if observer.latest("depth") < 0 else (mulligan.NEVER, 20)


def warnings_of(policy, signals_of_run, length=100):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        for number, run in enumerate(mulligan.Controller(policy, deadline=1000)):
            for step in range(1, length):
                if run.report(step, **signals_of_run(number)):
                    break
            run.fail()
    return [str(each.message) for each in caught]


@pytest.mark.parametrize("policy", [Undeclared(), mulligan.load("forecast:lowest:depth")], ids=str)
def test_a_signal_that_never_comes_is_named_once_beside_those_that_do(policy):
    (message,) = warnings_of(policy, lambda number: {"deep": 1})
    assert "'depth'" in message
    assert "are: deep)" in message


@pytest.mark.parametrize("policy", [Undeclared(), mulligan.load("forecast:lowest:depth")], ids=str)
def test_a_signal_that_only_some_runs_give_is_no_fault(policy):
    assert not warnings_of(policy, lambda number: {"depth": 1} if number == 2 else {})


def test_a_built_in_solver_says_so_even_if_its_first_run_succeeds(tmp_path):
    (square,) = mulligan.generate("qwh", out=tmp_path, order=5, holes=8)
    with pytest.warns(mulligan.MulliganWarning, match="'near_mis'.*near_miss"):
        assert mulligan.solve(square, "turns:highest:near_mis").restarts == 0


@pytest.mark.parametrize(("recorded", "warned"), [("deep", 1), ("depth", 0)])
def test_replay_names_a_signal_that_no_run_has(tmp_path, recorded, warned):
    def search(instance, run):
        for step in range(1, 2 + run.seed % 15):
            run.report(step, **{recorded: step})
        run.finish()

    mulligan.collect([1], search, out=tmp_path / "runs.db", runs=30, cap=100)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        mulligan.evaluate(tmp_path / "runs.db", [Undeclared(), "none"], episodes=20)
    assert sum("reads 'depth'" in str(each.message) for each in caught) == warned
