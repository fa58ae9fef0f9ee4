"""Scoring any mix of policies on recorded runs."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from mulligan.analysis.expectation import Setting
from mulligan.analysis.families.shrinkage import FamilyEstimate
from mulligan.analysis.intervals import Estimate
from mulligan.controller.missing_signals import warn_of_missing
from mulligan.controller.policies.static import Schedule
from mulligan.controller.policy import Policy
from mulligan.engine.controller import policy_for_signals
from mulligan.evaluation.exact import ExactReplay
from mulligan.evaluation.pools import Continuations, Pool, own_pools, shared_pools
from mulligan.evaluation.replay import PlayedEpisodes, Replay
from mulligan.evaluation.scores import Scores
from mulligan.models.model import Model
from mulligan.runs.run_table import RunTable

_EPISODES, _LEAST_EPISODES = 20_000, 20  # in all, and on an instance
_RUNS = 300_000  # fewer episodes are drawn of a policy that would need more runs than this
_FEW_WINNERS = 5


def replayed_scores(
    table: RunTable,
    policies: Sequence[Policy],
    setting: Setting,
    *,
    pool: np.ndarray | None = None,
    episodes: int | None = None,
    seed: int = 0,
) -> list[Scores]:
    """Static schedules are computed, and other policies played.

    Args:
        table: The runs.
        policies: Each is scored as it is, with its guard if it has one.
        setting: The deadline and the overhead.
        pool: For the multi-instance setting, the number of the set of instances that each one draws its runs from.
        episodes: On each instance.
        seed: For the drawing of runs.
    """
    setting, policies = (
        replace(setting, whole=table.is_whole),
        [policy_for_signals(each, table.signals) for each in policies],
    )
    static = [_as_schedule(policy, setting) for policy in policies]
    cutoffs = [float(setting.actual(np.array(each[0].scale))) for each in static if each]
    family = FamilyEstimate(table, setting.deadline, cutoffs)
    exact = ExactReplay(family, pool)
    replay = None if all(static) else _replay(family, setting, pool, seed)
    scores = []
    for number, (policy, as_schedule) in enumerate(zip(policies, static, strict=True)):
        if as_schedule:
            scores.append(exact.scores(*as_schedule))
        elif replay:
            played = replay.outcomes(policy, episodes or _affordable_episodes(replay, policy))
            scores.append(
                _drawn_scores(played, _at_most(replay, policy, played), family, exact.draw_count, pool, number)
            )
    if replay:
        declared = {signal for policy in policies for signal in policy.signals}  # those were checked above
        for signal in sorted(replay.lacking_signals - declared):
            warn_of_missing(signal, sorted(table.signals))
    return scores


def _as_schedule(policy: Policy, setting: Setting) -> tuple[Schedule, Setting] | None:
    guard = policy.content["guard"] if isinstance(policy, Model) else None
    bare = policy.policy if isinstance(policy, Model) else policy
    if type(bare) is not Schedule or (guard and bare.kind != "fixed"):
        return None
    return bare, replace(setting, guard=(guard["threshold"], guard["luby"]) if guard else None)


def _replay(family: FamilyEstimate, setting: Setting, pool: np.ndarray | None, seed: int) -> Replay:
    table = family.table
    if pool is None:
        pools, first_pools = shared_pools(table, family), None
    else:
        members = [Pool.even(np.flatnonzero(pool[table.instance] == each)) for each in range(pool.max() + 1)]
        pools, first_pools = [members[each] for each in pool], own_pools(table)
    continuations = None if family.is_thin or family.cap == math.inf else Continuations(family)
    return Replay(
        table,
        setting.deadline,
        overhead=setting.overhead,
        seed=seed,
        pools=pools,
        first_pools=first_pools,
        continuations=continuations,
    )


def _affordable_episodes(replay: Replay, policy: Policy) -> int:
    runs = (replay.outcomes(policy, 2).restarts + 1).mean(axis=1).sum()
    return max(_LEAST_EPISODES, min(_EPISODES // len(replay.table.names), int(_RUNS / runs)))


def _at_most(replay: Replay, policy: Policy, played: PlayedEpisodes) -> np.ndarray:
    """Each instance's mean effort if no run that reached the cap would ever end."""
    efforts = played.effort.mean(axis=1)
    touched = np.flatnonzero((played.at_least < played.effort).any(axis=1))
    if replay.continuations and len(touched):
        continuations, replay.continuations = replay.continuations, None
        efforts[touched] = replay.outcomes(policy, played.effort.shape[1], instances=touched).effort.mean(axis=1)
        replay.continuations = continuations
    return np.asarray(efforts)


def _drawn_scores(
    played: PlayedEpisodes, at_most: np.ndarray, family: FamilyEstimate, draws: int, pool: np.ndarray | None, seed: int
) -> Scores:
    effort, at_least = played.effort.mean(axis=1), played.at_least.mean(axis=1)
    if pool is None:
        estimate = Estimate.with_noise(effort, played.variances(), draws, seed)
    else:  # the instances share their runs, and so their luck
        winners = np.where(played.winner < 0, -1, family.table.instance[played.winner.astype(int)])
        as_one = replace(played, effort=played.effort.reshape(1, -1), winner=winners.reshape(1, -1))
        variance = (as_one if len(pool) > 1 else played).variances()
        estimate = Estimate(effort, effort * Estimate.with_noise(np.ones(1), variance, draws, seed).draws)
    scenarios = np.resize(family.scenarios, draws)
    for scenario, extreme in (("at once", at_least), ("never", at_most)):
        estimate.draws[scenarios == scenario] *= extreme / np.maximum(effort, 1e-300)
    on_few = (played.same_winner() > 1 / _FEW_WINNERS) & (family.table.finishes > 0) & family.borrows
    touched = (played.at_least < played.effort).mean(axis=1)
    on_few_runs = float(effort[on_few].sum() / max(effort.sum(), 1e-300)) if played.effort.shape[1] >= 10 else 0.0
    return Scores(estimate, played.solved.mean(axis=1), at_least, touched, on_few_runs=on_few_runs)
