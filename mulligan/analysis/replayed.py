"""What policies cost on each instance's own recorded runs, played through the engine on the same draws."""

import itertools
import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from mulligan.analysis.intervals import Estimate, Ratio, ratio_of_estimates
from mulligan.controller.policy import NEVER, Policy
from mulligan.engine.replay import Recording, Replayer, Tape
from mulligan.runs.run_table import RunTable

_MOST_INSTANCES = 100
_TURNS = 40_000  # that one policy may take in all, unless the least number of episodes needs more
_EPISODES, _LEAST_EPISODES = 2000, 6  # in all, and on an instance
_LONGEST_EPISODE = 200_000  # turns, which ends one whose runs take no effort
_UNSEEN_WINNERS = 0.25  # the spread of a log ratio that one winner cannot show; set on samples of 30 from 200 real fits
_DRAWS = 200


class Episodes(NamedTuple):
    """One policy's episodes on one instance. One that reaches the deadline costs the deadline."""

    efforts: np.ndarray
    solved: np.ndarray
    winners: np.ndarray  # the recorded run that solved each, or -1


class OwnRuns:
    """Draws each instance's runs with replacement. Instances on which none succeeded are left out.

    Args:
        table: The runs.
        deadlines: The most effort for an episode, for all instances or for each.
        overhead: The effort charged for each restart.
    """

    def __init__(self, table: RunTable, deadlines: float | np.ndarray, overhead: float) -> None:
        self.table, self._overhead = table, overhead
        self._deadlines = np.broadcast_to(deadlines, len(table.names))
        self.instances = np.sort(np.random.default_rng(0).permutation(np.flatnonzero(table.finishes))[:_MOST_INSTANCES])

    def recordings(self, instance: int, restart_at_cap: bool) -> list[Recording]:
        """Unless it is restarted there, a run that reached the cap is taken never to end, which is the worst case."""
        table, recordings = self.table, []
        rows = range(len(table))[table.rows_of(instance)]
        for row in rows:
            length = float(table.lengths[row])
            if not table.censored[row]:
                recordings.append(
                    Recording(Tape(table.traces[row]), length, "solved" if table.solved[row] else "failed", row)
                )
            else:
                ends = restart_at_cap and length > 0
                recordings.append(Recording(Tape(table.traces[row]), length if ends else NEVER, "censored", row))
        return recordings

    def episode(self, policy: Policy, recordings: Sequence[Recording], instance: int, number: int) -> Replayer:
        draws = _drawn(recordings, np.random.default_rng([instance, number]))
        return Replayer(policy, draws, float(self._deadlines[instance]), self._overhead, is_whole=self.table.is_whole)

    def play(self, policy: Policy, *, restart_at_cap: bool = False, like: Sequence[Episodes] = ()) -> list[Episodes]:
        """On each instance, as many episodes as can be afforded, or as many as in `like`."""
        played = []
        for place, instance in enumerate(self.instances.tolist()):
            recordings, results, turns = self.recordings(instance, restart_at_cap), [], 0
            for number in range(
                len(like[place].efforts) if like else max(_EPISODES // len(self.instances), _LEAST_EPISODES)
            ):
                if not like and number >= _LEAST_EPISODES and turns > _TURNS / len(self.instances):
                    break
                episode, winner = self.episode(policy, recordings, instance, number), -1
                for run in itertools.islice(episode.turns(), _LONGEST_EPISODE):
                    turns += 1
                    if run.solved:
                        winner = run.recording.row
                        break
                results.append((episode.effort if winner >= 0 else self._deadlines[instance], winner))
            efforts, winners = np.array(results).T
            played.append(Episodes(efforts, winners >= 0, winners.astype(int)))
        return played


def _drawn(recordings: Sequence[Recording], random: np.random.Generator) -> Iterator[Recording]:
    while True:
        yield from (recordings[each] for each in random.integers(len(recordings), size=64).tolist())


def replayed_ratio(own: Sequence[Episodes], baseline: Sequence[Episodes], *, alike: bool = False) -> Ratio:
    """The ratio of mean efforts. With `alike`, each instance counts alike, however long its runs are.

    However many episodes are drawn, they tell only as much as the few recorded runs that won them. So the interval
    resamples those, each with its episodes, and allows for winners of a kind that none of them is.
    """
    random, costs, draws, successes = np.random.default_rng(0), [], [], 0
    for mine, theirs in zip(own, baseline, strict=True):
        efforts = np.array([mine.efforts, theirs.efforts]) / (theirs.efforts.mean() or 1 if alike else 1)
        winners, group = np.unique(theirs.winners, return_inverse=True)
        weights = random.standard_exponential((_DRAWS, len(winners)))[:, group]
        costs.append(efforts.mean(axis=1))
        draws.append(efforts @ weights.T / weights.sum(axis=1))
        draws[-1][0] *= random.lognormal(0, _UNSEEN_WINNERS / math.sqrt(len(winners)), _DRAWS)
        successes += int((winners >= 0).sum())
    means, drawn = np.array(costs).T, np.array(draws).transpose(1, 2, 0)
    return ratio_of_estimates(*(Estimate(means[side], drawn[side], None, successes) for side in (0, 1)))
