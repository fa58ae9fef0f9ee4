"""Random formulas: uniform k-SAT and graph colouring."""

import itertools
from collections.abc import Iterable, Sequence

import numpy as np

from mulligan.problems.compact import CompactEncoding
from mulligan.problems.formula import Formula
from mulligan.support.errors import MulliganError


def uniform_ksat(random: np.random.Generator, *, variables: int, clauses: int, k: int = 3) -> Formula:
    """Each clause has `k` different variables, each negated by the toss of a coin."""
    if not 1 <= k <= variables or clauses < 0:
        raise MulliganError(f"cannot make {clauses} clauses of {k} from {variables} variables; check the sizes")
    chosen = np.array([random.choice(variables, k, replace=False) for _ in range(clauses)]).reshape(-1) + 1
    literals = chosen * random.choice([-1, 1], len(chosen))
    return Formula(variables, literals.astype(np.int32), np.arange(clauses + 1) * k)


def colouring_formula(
    vertices: int, edges: Iterable[tuple[int, int]], colours: int, encoding: str = "sparse"
) -> Formula:
    """In the sparse encoding, variable `vertex * colours + colour + 1` says that the vertex has the colour."""
    conflicts = [
        (first * colours + each, second * colours + each) for first, second in edges for each in range(colours)
    ]
    if encoding == "compact":
        return CompactEncoding([colours] * vertices, conflicts).formula
    clauses: list[Sequence[int]] = []
    for vertex in range(vertices):
        own = range(vertex * colours + 1, (vertex + 1) * colours + 1)
        clauses += [own, *((-first, -second) for first, second in itertools.combinations(own, 2))]
    clauses += [(-(first + 1), -(second + 1)) for first, second in conflicts]
    return Formula.from_clauses(vertices * colours, clauses)


def flat_graph(random: np.random.Generator, vertices: int, edges: int, colours: int) -> list[tuple[int, int]]:
    """After Culberson: edges spread evenly over pairs of hidden colour classes and over their vertices.

    Degrees then say next to nothing about the colouring that was planted.
    """
    if not 2 <= colours <= vertices or edges < 0:
        raise MulliganError(f"cannot colour {vertices} vertices with {colours} colours; use 2 to {vertices}")
    shuffled = random.permutation(vertices)
    pairs = list(itertools.combinations([shuffled[each::colours] for each in range(colours)], 2))
    graph = []
    for position, (left, right) in enumerate(pairs):
        wanted = edges // len(pairs) + (position < edges % len(pairs))
        if wanted > len(left) * len(right):
            raise MulliganError(f"{edges} edges do not fit evenly between {colours} classes; use fewer")
        joined = np.zeros((len(left), len(right)))
        for _ in range(wanted):
            load = joined.sum(axis=1)[:, None] + joined.sum(axis=0) + random.random(joined.shape)
            first, second = divmod(int(np.where(joined, np.inf, load).argmin()), len(right))
            joined[first, second] = 1
            graph.append((int(left[first]), int(right[second])))
    return graph


def small_world_graph(
    random: np.random.Generator, vertices: int, neighbours: int, rewire: float
) -> list[tuple[int, int]]:
    """A ring where each vertex meets its nearest `neighbours`, with a share of its edges moved at random."""
    if neighbours % 2 or not 2 <= neighbours < vertices - 1:
        raise MulliganError(f"neighbours must be even and from 2 to {vertices - 2}, not {neighbours}")
    if not 0 <= rewire <= 1:
        raise MulliganError(f"the share to rewire must be from 0 to 1, not {rewire}")
    ring = [(each, (each + step) % vertices) for each in range(vertices) for step in range(1, neighbours // 2 + 1)]
    kept = random.permutation(len(ring))[round(rewire * len(ring)) :]
    graph = {(min(ring[each]), max(ring[each])) for each in kept}
    while len(graph) < len(ring):
        first, second = sorted(random.choice(vertices, 2, replace=False).tolist())
        graph.add((first, second))
    return sorted(graph)


def flat_colouring(
    random: np.random.Generator, *, vertices: int, edges: int, colours: int = 3, encoding: str = "sparse"
) -> Formula:
    return colouring_formula(vertices, flat_graph(random, vertices, edges, colours), colours, encoding)


def small_world_colouring(
    random: np.random.Generator,
    *,
    vertices: int,
    neighbours: int = 8,
    rewire: float = 0.0625,
    colours: int = 5,
    encoding: str = "sparse",
) -> Formula:
    if colours < 1:
        raise MulliganError(f"there must be at least one colour, not {colours}")
    return colouring_formula(vertices, small_world_graph(random, vertices, neighbours, rewire), colours, encoding)
