"""The round-robin tournaments of McAloon, Tretkoff and Wetzel, in which Gomes et al. found heavy tails.

An even number of teams play for one week fewer than that, in half as many periods a week. Every two teams meet once,
each team plays once a week, and none plays more than twice in the same period. Four teams have no such schedule.
"""

import itertools
from typing import NamedTuple

import numpy as np

from mulligan.problems.clauses import Clauses
from mulligan.problems.formula import Formula
from mulligan.support.errors import MulliganError

MAX_TEAMS = 30
_MOST_IN_A_PERIOD = 2
_TRIES = 10_000


class Game(NamedTuple):
    teams: frozenset[int]
    week: int
    period: int


def round_robin(random: np.random.Generator, *, teams: int, pinned: int = 0) -> Formula:
    """The first week is drawn at random, which only renames the teams. `pinned` later games are fixed too.

    Those break no rule among themselves, but may leave no schedule.
    """
    if teams % 2 or not 2 <= teams <= MAX_TEAMS:
        raise MulliganError(f"the number of teams must be even and from 2 to {MAX_TEAMS}, not {teams}")
    later_games = (teams - 2) * teams // 2
    if not 0 <= pinned <= later_games:
        raise MulliganError(
            f"{teams} teams play {later_games} games after the first week, so {pinned} cannot be pinned"
        )
    return tournament_formula(teams, _random_games(random, teams, pinned))


def tournament_formula(teams: int, games: list[Game]) -> Formula:
    """The first variables say that a team plays in a week's period, in the order of an array (team, week, period)."""
    clauses = Clauses()
    weeks, periods = range(teams - 1), range(teams // 2)

    def plays(team: int, week: int, period: int) -> int:
        return clauses.variable("plays", team, week, period)

    def meet(team: int, other: int, week: int) -> int:
        return clauses.variable("meet", frozenset((team, other)), week)

    for team, week in itertools.product(range(teams), weeks):
        clauses.exactly_one([plays(team, week, period) for period in periods])
    for team, week in itertools.product(range(teams), weeks):
        clauses.exactly_one([meet(team, other, week) for other in range(teams) if other != team])
    for team, period in itertools.product(range(teams), periods):
        clauses.at_most(_MOST_IN_A_PERIOD, [plays(team, week, period) for week in weeks])
    for team, other in itertools.combinations(range(teams), 2):
        clauses.exactly_one([meet(team, other, week) for week in weeks])
        for week, period in itertools.product(weeks, periods):
            # Two teams meet exactly when they share a period, so any two of these facts give the third.
            facts = [plays(team, week, period), plays(other, week, period), meet(team, other, week)]
            for implied in facts:
                clauses.add(*(fact if fact == implied else -fact for fact in facts))
    for game in games:
        for team in sorted(game.teams):
            clauses.add(plays(team, game.week, game.period))
    return clauses.formula()


def _random_games(random: np.random.Generator, teams: int, pinned: int) -> list[Game]:
    pairs = random.permutation(teams).reshape(-1, 2).tolist()
    games = [Game(frozenset(pair), 0, period) for period, pair in enumerate(pairs)]
    for _ in range(_TRIES):
        if len(games) == len(pairs) + pinned:
            return games
        pair = frozenset(random.choice(teams, 2, replace=False).tolist())
        game = Game(pair, week=int(random.integers(1, teams - 1)), period=int(random.integers(len(pairs))))
        if _fits(game, games):
            games.append(game)
    raise MulliganError(f"could not pin {pinned} games of {teams} teams without a clash; pin fewer")


def _fits(game: Game, games: list[Game]) -> bool:
    for other in games:
        if other.teams == game.teams:
            return False
        if other.week == game.week and (other.period == game.period or other.teams & game.teams):
            return False
    in_period = [team for other in games if other.period == game.period for team in other.teams]
    return all(in_period.count(team) < _MOST_IN_A_PERIOD for team in game.teams)
