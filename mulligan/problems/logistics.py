"""Logistics planning as satisfiability, in the state-based style of Kautz and Selman.

Each city has an airport, a post office and a truck that drives between them. Planes fly between airports. In one step
any number of vehicles move, and any number of packages are loaded into or unloaded from vehicles that stand still.
The formula says that every package can reach its goal within a number of steps.
"""

import itertools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mulligan.problems.clauses import Clauses
from mulligan.problems.formula import Formula
from mulligan.support.errors import MulliganError

_MAX_CLAUSES = 5_000_000


class Place(NamedTuple):
    city: int
    is_airport: bool


class Vehicle(NamedTuple):
    name: str
    start: Place
    stops: tuple[Place, ...]


class Package(NamedTuple):
    start: Place
    goal: Place


def logistics(random: np.random.Generator, *, cities: int, packages: int, steps: int, planes: int = 2) -> Formula:
    """The task does not depend on `steps`, so one seed gives the same task at satisfiable and unsatisfiable lengths."""
    for name, count in {"cities": cities, "packages": packages, "planes": planes, "steps": steps}.items():
        if count < 1:
            raise MulliganError(f"the number of {name} must be 1 or more, not {count}")
    if packages * steps * (cities + 3 * planes) ** 2 > _MAX_CLAUSES:
        raise MulliganError("that task would take millions of clauses; use fewer cities, packages, planes or steps")
    return plan_formula(*random_task(random, cities, packages, planes), steps)


def random_task(
    random: np.random.Generator, cities: int, packages: int, planes: int
) -> tuple[list[Vehicle], list[Package]]:
    places = [Place(city, is_airport) for city in range(cities) for is_airport in (True, False)]

    def vehicle(name: str, stops: list[Place]) -> Vehicle:
        return Vehicle(name, stops[random.integers(len(stops))], tuple(stops))

    def package() -> Package:
        start, goal = random.choice(len(places), 2, replace=False)
        return Package(places[start], places[goal])

    vehicles = [vehicle(f"truck {city}", [each for each in places if each.city == city]) for city in range(cities)]
    vehicles += [vehicle(f"plane {plane}", [each for each in places if each.is_airport]) for plane in range(planes)]
    return vehicles, [package() for _ in range(packages)]


def plan_formula(vehicles: Sequence[Vehicle], packages: Sequence[Package], steps: int) -> Formula:
    """A variable says where a vehicle or a package is at a time. The actions are left implicit."""
    clauses = Clauses()
    for vehicle in vehicles:
        for time in range(steps + 1):
            clauses.exactly_one([clauses.variable(vehicle, stop, time) for stop in vehicle.stops])
        clauses.add(clauses.variable(vehicle, vehicle.start, 0))
    for number, package in enumerate(packages):
        _add_journey(clauses, number, package, [each for each in vehicles if _is_useful(each, package)], steps)
    return clauses.formula()


def _is_useful(vehicle: Vehicle, package: Package) -> bool:
    """A truck can only help if the package starts or ends at its post office."""
    return all(stop.is_airport or stop in package for stop in vehicle.stops)


def _add_journey(clauses: Clauses, number: int, package: Package, vehicles: list[Vehicle], steps: int) -> None:
    def at(position: Place | Vehicle, time: int) -> int:
        return clauses.variable(number, position, time)

    # From a place a package can get into a vehicle that stops there, and from a vehicle to one of its stops.
    neighbours: dict[Place | Vehicle, list[Place | Vehicle]] = {}
    for vehicle in vehicles:
        for stop in vehicle.stops:
            neighbours.setdefault(vehicle, []).append(stop)
            neighbours.setdefault(stop, []).append(vehicle)
    for time in range(steps + 1):
        clauses.exactly_one([at(position, time) for position in neighbours])
    clauses.add(at(package.start, 0))
    clauses.add(at(package.goal, steps))
    # Unloading is loading with time reversed, so each rule is written in both directions.
    for step in range(steps):
        for time, other_time in itertools.permutations((step, step + 1)):
            for position, near in neighbours.items():
                clauses.add(-at(position, time), *(at(each, other_time) for each in [position, *near]))
            for vehicle in vehicles:
                for stop, when in itertools.product(vehicle.stops, (time, other_time)):
                    clauses.add(-at(stop, time), -at(vehicle, other_time), clauses.variable(vehicle, stop, when))
