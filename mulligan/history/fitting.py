"""A refit: from a history's latest runs to a policy that is worth trying."""

import warnings
from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import NamedTuple

from mulligan.history.completion import StopReasons, completed
from mulligan.history.evidence import cost_per_solved
from mulligan.history.judging import Costs, with_fit
from mulligan.history.pooling import pooled
from mulligan.history.shared_file import SharedFile
from mulligan.history.state import Stream
from mulligan.history.tables import HistoryStore
from mulligan.models.model import Model
from mulligan.runs.records import Run, RunSet
from mulligan.support.errors import MulliganError, MulliganWarning
from mulligan.training.fitting import fit_model
from mulligan.training.request import Request

MOST_RUNS = 20_000
_FEWEST_TO_LEARN = 80  # solved runs
_WORTH_A_TRIAL = 0.9  # of the starting policy's cost
_WORTH_A_PREDICTOR = 0.95  # of the tuned schedule's cost
_DEADLINE = 100  # times an instance's cost


class _Evidence(NamedTuple):
    stream: Stream
    runs: list[Run]
    starting_cost: float
    model: Model | None


class _Fit(NamedTuple):
    model: Model
    expected_cost: float


def refit(file: SharedFile, stream: int, start_signals: Sequence[str]) -> None:
    """The file is closed while this computes, so that it can be moved or deleted meanwhile."""
    with file.transaction() as store:
        current = store.stream(stream)
        model = store.model(current.assignment.fit) if current.assignment.fit else None
        starting_cost = cost_per_solved(Costs.of(store, current).starting)
    file.close()
    with HistoryStore(file.path) as store:
        runs = store.latest_runs(current.assignment.first_episode, MOST_RUNS)
    evidence = _Evidence(current, runs, starting_cost, model)
    reasons = StopReasons(start_signals, getattr(model.policy, "predictor", None) if model else None)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", MulliganWarning)
        usable = RunSet(pooled(completed(runs, reasons), runs), file.setup["unit"], file.setup["solver"])
        for fit in _fits(evidence, usable):
            _offer(file, evidence, fit)
            file.close()


def _fits(evidence: _Evidence, runs: RunSet) -> Iterator[_Fit]:
    """A schedule is tuned in a moment, so where there is no fit yet it is offered while the learning goes on."""
    schedule = _trained(runs, "static", evidence)
    if evidence.model is None:
        yield schedule
    if sum(run.solved for run in evidence.runs) >= _FEWEST_TO_LEARN and any(run.trace for run in runs.runs):
        with suppress(MulliganError):  # the runs show too little to learn from
            learned = _trained(runs, "index", evidence)
            if learned.model.signals and learned.expected_cost < _WORTH_A_PREDICTOR * schedule.expected_cost:
                yield learned
                return
    if evidence.model is not None:
        yield schedule


def _trained(runs: RunSet, policy: str, evidence: _Evidence) -> _Fit:
    model = fit_model(runs, Request(policy), _DEADLINE * evidence.starting_cost, evidence.stream.overhead)
    costs = {each["name"]: each["cost"] for each in model.training["candidates"]}
    return _Fit(model, costs.get(model.policy.name, costs["tuned static"]))


def _offer(file: SharedFile, evidence: _Evidence, fit: _Fit) -> None:
    name, runs = fit.model.policy.name, f"{len(evidence.runs):,} runs"
    if not file.path.exists():
        return
    with file.transaction() as store:
        stream = store.stream(evidence.stream.number)
        assignment = stream.assignment
        is_outdated = assignment.first_episode != evidence.stream.assignment.first_episode
        if is_outdated or stream.refit_claim != evidence.stream.refit_claim:
            return
        if name == stream.start or fit.expected_cost > _WORTH_A_TRIAL * evidence.starting_cost:
            store.put_refit_note(stream.number, f"From {runs}, nothing promised to save a tenth of the effort.")
            return
        change = f"Put {name} on trial" if assignment.stage == "starting" else f"Replaced the fit with a new {name}"
        assignment = with_fit(assignment, store.add_fit(stream, fit.model.text()), Costs.of(store, stream))
        store.put_assignment(stream.number, assignment, f"{change}, fitted to {runs}.")
        store.put_refit_note(stream.number, None)
