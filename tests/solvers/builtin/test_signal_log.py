import numpy as np
import pytest

import mulligan
from mulligan.engine.controller import Controller
from mulligan.predictors.compiled_hazard import CompiledHazard
from mulligan.runs import Trace
from mulligan.solvers.builtin import csp_kernel
from mulligan.solvers.builtin.signal_log import SignalLog
from mulligan.solvers.registry import make_solver


@pytest.mark.slow
@pytest.mark.parametrize("name", ["csp-qwh27", "csp-qwh25b", "csp-qwh32", "trained now"])
def test_compiled_predictions_equal_the_plain_ones(square_store, name):
    if name == "trained now":
        policy = mulligan.train(square_store, policy="index", features=["progress"]).policy
        assert policy.predictor.outlooks[0].terms
    else:
        policy = mulligan.load(name).policy
    random = np.random.default_rng(0)
    predictor, log = policy.predictor, SignalLog(csp_kernel.SIGNALS)
    assert CompiledHazard.suits(predictor, csp_kernel.SIGNALS)
    seen = set()
    for run in [run for run in mulligan.read_runs(square_store).runs if run.length > 64][:60]:
        kept = random.random(len(run.trace.at)) < 0.7
        values = run.trace.values_at(run.trace.at[kept], csp_kernel.SIGNALS)
        values[random.random(values.shape) < 0.1] = np.nan
        trace = Trace(run.trace.at[kept], csp_kernel.SIGNALS, values)
        log.at.clear()
        for effort, row in zip(trace.at.tolist(), values, strict=True):
            log.next_row()[:] = row
            log.at.append(effort)
        for horizon in policy.horizons[:12]:
            expected = predictor.predict(trace, horizon)
            assert log.predict(predictor, horizon) == pytest.approx(expected, rel=1e-12)
            seen.add(expected)
    assert len(seen) > 100


@pytest.mark.parametrize(
    ("name", "solver", "options"), [("csp-qwh25b", "csp", {}), ("dpll-qwh30b", "dpll", {"path_recording": True})]
)
@pytest.mark.slow
def test_the_log_leads_to_the_decisions_of_plain_reports(tmp_path, name, solver, options):
    model = mulligan.load(name)
    squares = mulligan.generate("qwh", out=tmp_path, count=4, order=28, holes=298, balanced=True)
    model.policy.restart_value /= 2  # for more restarts

    def lengths(path, logged):
        search, found = make_solver(solver, options=options).open(path), []
        for run in Controller(model, deadline=1000):
            run.feeds_predictor &= logged
            search.run(run)
            found.append(run.effort)
        return found

    episodes = [lengths(path, True) for path in squares]
    assert episodes == [lengths(path, False) for path in squares]
    assert max(map(len, episodes)) > 2
