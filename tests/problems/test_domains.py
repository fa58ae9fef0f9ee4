"""Round-robin tournaments, logistics and the compact encoding, each against a search that knows no clauses."""

import itertools
from collections import Counter

import numpy as np
import pytest
from pysat.solvers import Solver

import mulligan
from mulligan.problems import Formula
from mulligan.problems.compact import CompactEncoding
from mulligan.problems.instances import read_instance
from mulligan.problems.logistics import Package, Place, Vehicle, plan_formula, random_task
from mulligan.problems.random_formulas import colouring_formula
from mulligan.problems.round_robin import Game, round_robin, tournament_formula
from mulligan.problems.squares import ExactCover
from mulligan.runs.formats.labels import read_labels
from tests.helpers import all_solutions, is_completion, is_satisfiable


def models(formula):
    with Solver("minisat22", bootstrap_with=formula.clauses()) as solver:
        return list(solver.enum_models())


def is_schedule(period_of):
    """`period_of[team][week]`."""
    teams, weeks = range(len(period_of)), range(len(period_of) - 1)
    meetings = [
        sum(period_of[a][week] == period_of[b][week] for week in weeks) for a, b in itertools.combinations(teams, 2)
    ]
    return set(meetings) == {1} and all(max(Counter(own).values()) <= 2 for own in period_of)


def schedule_in(model, teams):
    plays = np.array(model[: teams * (teams - 1) * teams // 2]).reshape(teams, teams - 1, -1) > 0
    assert (plays.sum(axis=2) == 1).all() and (plays.sum(axis=0) == 2).all()
    return plays.argmax(axis=2).tolist()


@pytest.mark.parametrize("teams", [2, 6, 8])
def test_a_model_is_a_tournament(teams):
    result = mulligan.solve(round_robin(np.random.default_rng(0), teams=teams), solver="cdcl")
    assert is_schedule(schedule_in(result.solution, teams))


def test_four_teams_have_no_schedule():
    assert not is_satisfiable(round_robin(np.random.default_rng(0), teams=4))


def test_every_tournament_is_a_model():
    fixed_weeks = [[(0, 1), (2, 3), (4, 5)], [(0, 2), (1, 4), (3, 5)]]
    every_week = [each for each in itertools.product(range(3), repeat=6) if set(Counter(each).values()) == {2}]
    partial = [[(0, 0, 1, 1, 2, 2), (0, 1, 0, 2, 1, 2)]]

    def repeats_a_game(week, other):
        return any(week[a] == week[b] and other[a] == other[b] for a, b in itertools.combinations(range(6), 2))

    for _ in range(3):
        partial = [
            [*own, new] for own in partial for new in every_week if not any(repeats_a_game(new, old) for old in own)
        ]
    expected = [period_of for own in partial if is_schedule(period_of := np.transpose(own).tolist())]
    games = [
        Game(frozenset(pair), week, period) for week, own in enumerate(fixed_weeks) for period, pair in enumerate(own)
    ]
    assert sorted(schedule_in(model, 6) for model in models(tournament_formula(6, games))) == sorted(expected) != []


def shortest_plan(vehicles, packages):
    """By breadth-first search over parallel steps."""
    goal = tuple(package.goal for package in packages)
    reached = {(tuple(each.start for each in vehicles), tuple(each.start for each in packages))}
    for steps in range(30):
        if any(positions == goal for _, positions in reached):
            return steps
        for stops, positions in list(reached):
            for moved in itertools.product(*(each.stops for each in vehicles)):
                still = {number: stop for number, stop in enumerate(stops) if moved[number] == stop}
                choices = [
                    [
                        own,
                        *(number for number, stop in still.items() if stop == own),
                        *([still[own]] if own in still else []),
                    ]
                    for own in positions
                ]
                reached.update((moved, each) for each in itertools.product(*choices))
    raise AssertionError("there is no plan")


@pytest.mark.slow
@pytest.mark.parametrize(("cities", "packages", "planes"), [(1, 2, 1), (2, 2, 1), (2, 3, 1), (3, 2, 1), (2, 2, 2)])
def test_a_plan_exists_from_the_shortest_length_on(cities, packages, planes):
    for seed in range(3):
        task = random_task(np.random.default_rng(seed), cities, packages, planes)
        steps = shortest_plan(*task)
        assert [is_satisfiable(plan_formula(*task, steps + more)) for more in (-1, 0, 1)] == [False, True, True]


def test_a_parcel_between_two_post_offices_takes_nine_steps():
    airports, offices = ([Place(city, is_airport) for city in range(2)] for is_airport in (True, False))
    vehicles = [Vehicle(f"truck {city}", offices[city], (airports[city], offices[city])) for city in range(2)]
    vehicles.append(Vehicle("plane", airports[1], tuple(airports)))
    assert [is_satisfiable(plan_formula(vehicles, [Package(*offices)], steps)) for steps in (8, 9)] == [False, True]


def test_logistics_comes_satisfiable_and_not(tmp_path):
    paths = mulligan.generate("logistics", out=tmp_path, count=8, cities=3, packages=4, planes=1, steps=10, label=True)
    labels = read_labels(tmp_path / "labels.csv")
    assert labels == {path.name: "sat" if is_satisfiable(read_instance(path)) else "unsat" for path in paths}
    assert set(labels.values()) == {"sat", "unsat"}


def test_the_compact_encoding_has_one_model_for_each_completion():
    square = np.full((4, 4), -1)
    square[0] = range(4)
    encoding = CompactEncoding.of_square(cover := ExactCover(square))
    completions = [cover.filled_with(encoding.chosen(model)) for model in models(encoding.formula)]
    assert encoding.formula.variables == 12 * 2
    assert len({each.tobytes() for each in completions}) == len(completions) == 576 // 24
    assert all(is_completion(each.tolist(), square) for each in completions)


@pytest.mark.parametrize("square", [[[0, -1], [-1, 1]], [[0, 0], [-1, -1]]])
def test_the_compact_encoding_of_an_impossible_square(square):
    assert CompactEncoding.of_square(ExactCover(np.array(square))).formula.has_empty_clause()


@pytest.mark.parametrize("encoding", ["sparse", "compact"])
def test_a_square_graph_has_18_colourings(encoding):
    formula = colouring_formula(4, [(0, 1), (1, 2), (2, 3), (3, 0)], 3, encoding)
    assert formula.variables == {"sparse": 12, "compact": 8}[encoding]
    assert len(all_solutions(formula.variables, formula.clauses())) == 18


@pytest.mark.parametrize(
    "family", [{"family": "qwh", "order": 7, "holes": 30}, {"family": "flat", "vertices": 9, "edges": 15}]
)
def test_generate_writes_one_instance_in_both_encodings(tmp_path, family):
    paths = [mulligan.generate(**family, out=tmp_path, encoding=each)[0] for each in ("sparse", "compact")]
    sparse, compact = map(read_instance, paths)
    assert compact.variables < sparse.variables
    assert len(models(compact)) == len(models(sparse)) > 0


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"family": "round-robin", "teams": 7}, "must be even"),
        ({"family": "roundrobin", "teams": 6, "pinned": 13}, "cannot be pinned"),
        ({"family": "round-robin", "teams": 4, "pinned": 4}, "without a clash"),
        ({"family": "round-robin", "teams": 6, "encoding": "compact"}, "one encoding only"),
        ({"family": "logistics", "cities": 2, "packages": 0, "steps": 5}, "number of packages"),
        ({"family": "logistics", "cities": 2, "packages": 2}, "needs --steps"),
        ({"family": "logistics", "cities": 900, "packages": 900, "steps": 9}, "millions of clauses"),
    ],
)
def test_bad_requests_are_refused(tmp_path, settings, cause):
    with pytest.raises(mulligan.MulliganError, match=cause):
        mulligan.generate(**settings, out=tmp_path)


@pytest.mark.parametrize("literal", [0, 3, -3])
def test_a_formula_refuses_a_literal_that_it_has_no_variable_for(literal):
    with pytest.raises(mulligan.MulliganError, match="not a literal"):
        Formula.from_clauses(2, [[1, literal]])
