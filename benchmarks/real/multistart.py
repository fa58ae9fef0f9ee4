"""Ways to spend effort on many starts of a fit. Each goes on until its stopwatch ends it."""

import bisect
import collections
import itertools
from collections.abc import Callable
from typing import Any

import mulligan
from benchmarks.real.libraries import Problem
from benchmarks.real.recordings import Replayed
from benchmarks.real.stopwatch import Stopwatch, seeds

Fittable = Problem | Replayed
_ENDLESS = 10**6  # runs


def plain(problem: Fittable, episode: int, watch: Stopwatch) -> None:
    for seed in seeds(episode):
        watch.note(problem.descend(seed).loss)


def is_among_best(loss: float, earlier: list[float], one_in: int) -> bool:
    """Whether it is in the best share of the losses so far, to which it is added. The very best always is."""
    bisect.insort(earlier, loss)
    return loss <= earlier[max(len(earlier) // one_in - 1, 0)]


def loose(problem: Fittable, episode: int, watch: Stopwatch, *, looseness: float, one_in: int) -> None:
    """A run is polished as soon as it proves one of the best, which is sooner than at the end of a batch."""
    losses: list[float] = []
    for seed in seeds(episode):
        rough = problem.descend(seed, looseness=looseness)
        watch.note(rough.loss)
        if is_among_best(rough.loss, losses, one_in):
            watch.note(problem.descend(seed, start=rough.model).loss)


def two_stages(problem: Fittable, episode: int, watch: Stopwatch, *, starts: int, steps: int, kept: int) -> None:
    """Mplus's rule, over and over: a few steps from each of a batch of starts, and then the best go on, in order."""
    stream = seeds(episode)
    while True:
        batch = [(problem.descend(seed, steps=steps), seed) for seed in itertools.islice(stream, starts)]
        for rough, seed in sorted(batch, key=lambda pair: pair[0].loss)[:kept]:
            watch.note(problem.descend(seed, start=rough.model).loss)


class _Trial:
    """Has what `Problem.fit` needs of a run. It asks `prunes` only at the rungs, where halving looks."""

    def __init__(self, seed: int, first_rung: int, factor: int, prunes: Callable[[int, float], bool]) -> None:
        self.seed, self._rung, self._factor, self._prunes = seed, first_rung, factor, prunes

    def report(self, step: int, loss: float) -> bool:
        if step < self._rung:
            return False
        rung, self._rung = self._rung, self._rung * self._factor
        return self._prunes(rung, loss)


def halving(problem: Fittable, episode: int, watch: Stopwatch, *, first_rung: int, factor: int) -> None:
    """Optuna's `SuccessiveHalvingPruner`. Replay, which could not time Optuna anyway, applies its rule directly."""
    if isinstance(problem, Replayed):
        rungs: dict[int, list[float]] = collections.defaultdict(list)
        for seed in seeds(episode):
            trial = _Trial(seed, first_rung, factor, lambda rung, loss: not is_among_best(loss, rungs[rung], factor))
            _fit(problem, trial, watch)
    else:
        optuna_halving(problem, episode, watch, first_rung=first_rung, factor=factor)


def optuna_halving(problem: Fittable, episode: int, watch: Stopwatch, *, first_rung: int, factor: int) -> None:
    import optuna

    optuna.logging.set_verbosity(optuna.logging.ERROR)
    pruner = optuna.pruners.SuccessiveHalvingPruner(min_resource=first_rung, reduction_factor=factor)
    study = optuna.create_study(sampler=optuna.samplers.RandomSampler(0), pruner=pruner)

    def prunes(rung: int, loss: float) -> bool:
        trial.report(loss, rung)
        return trial.should_prune()

    for seed in seeds(episode):
        trial = study.ask()
        if fitted := _fit(problem, _Trial(seed, first_rung, factor, prunes), watch):
            study.tell(trial, fitted.loss)
        else:
            study.tell(trial, state=optuna.trial.TrialState.PRUNED)


def _fit(problem: Fittable, run: Any, watch: Stopwatch) -> Any:
    """Only a run that ends by itself is a result."""
    watch.check()
    if fitted := problem.fit(run):
        watch.note(fitted.loss)
    return fitted


def controller(problem: Fittable, episode: int, watch: Stopwatch, *, policy: str) -> None:
    """A loop of the user's own, in which runs cannot wait."""
    for run in mulligan.Controller(mulligan.load(policy), seed=episode):
        _fit(problem, run, watch)
        run.fail(max(run.effort, 1))


def best(problem: Fittable, episode: int, watch: Stopwatch) -> None:
    """`mulligan.best` with no settings."""
    mulligan.best(lambda run: _fit(problem, run, watch), "lowest:loss", runs=_ENDLESS, seed=episode)
