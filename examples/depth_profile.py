"""A backtracking search of your own, restarted on how near its dead ends come to a solution. It needs no training."""

import random

import mulligan
from mulligan.features import DepthProfile

Graph = list[set[int]]
COLOURS = 3


def colourable_graph(vertices: int, edges: int, seed: int) -> Graph:
    generator = random.Random(seed)
    neighbours: Graph = [set() for _ in range(vertices)]
    while sum(map(len, neighbours)) < 2 * edges:
        one, other = generator.sample(range(vertices), 2)
        if one % COLOURS != other % COLOURS:
            neighbours[one].add(other)
            neighbours[other].add(one)
    return neighbours


def assign(graph: Graph, domains: list[set[int]], vertex: int, colour: int) -> bool:
    """Colour a vertex and whatever that forces. False at a contradiction."""
    domains[vertex], settled = {colour}, [vertex]
    for each in settled:
        for neighbour in graph[each]:
            if domains[each] == domains[neighbour]:
                return False
            if domains[each] < domains[neighbour]:
                domains[neighbour] = domains[neighbour] - domains[each]
                if len(domains[neighbour]) == 1:
                    settled.append(neighbour)
    return True


def one_run(graph: Graph, run: mulligan.ActiveRun) -> list[int] | None:
    generator, profile = random.Random(run.seed), DepthProfile(variables=len(graph))

    def search(domains: list[set[int]], depth: int) -> list[int] | None:
        undecided = [vertex for vertex, domain in enumerate(domains) if len(domain) > 1]
        if not undecided:
            return [min(domain) for domain in domains]
        vertex = min(undecided, key=lambda each: len(domains[each]) + generator.random())
        for colour in generator.sample(sorted(domains[vertex]), len(domains[vertex])):
            narrowed = domains.copy()
            consistent = assign(graph, narrowed, vertex, colour)
            profile.node(depth + 1, sum(len(domain) == 1 for domain in narrowed), ways=len(domains[vertex]))
            if not consistent:
                profile.dead_end()
            if profile.nodes >= run.next_check and run.report(profile.nodes, **profile.signals()):
                return None
            if consistent and (colouring := search(narrowed, depth + 1)):
                return colouring
            if run.stopped:
                return None
        return None

    colouring = search([set(range(COLOURS)) for _ in graph], 0)
    if colouring:
        run.finish(profile.nodes)
    return colouring


if __name__ == "__main__":
    graph = colourable_graph(vertices=120, edges=270, seed=1)
    controller = mulligan.Controller(mulligan.load("highest:near_miss"), deadline=1e6)
    for run in controller:
        colouring = one_run(graph, run)
    assert colouring and all(colouring[one] != colouring[other] for one in range(len(graph)) for other in graph[one])
    print(f"solved after {controller.effort} nodes and {controller.restarts} restarts")
