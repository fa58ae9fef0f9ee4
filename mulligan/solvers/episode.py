"""One episode: a search under a controller, until it has an answer or time is up."""

from mulligan.controller.controller import Controller
from mulligan.solvers.protocol import Answer, Search, SolverCrash
from mulligan.support.errors import warn

MAX_CRASHES_IN_A_ROW = 3


def run_episode(search: Search, controller: Controller) -> Answer:
    """A run that crashes is charged and restarted, but not for ever."""
    crashes, crash = 0, None
    for run in controller:
        try:
            answer = search.run(run)
        except SolverCrash as error:
            crashes, crash = crashes + 1, error
            if crashes >= MAX_CRASHES_IN_A_ROW:
                raise SolverCrash(f"{crashes} runs in a row crashed: {error}") from error
            continue
        if crashes:
            warn(f"a run crashed and was restarted: {crash}")
        crashes = 0
        if answer is not None:
            return answer
    if crash is not None and crashes > controller.restarts:
        raise crash
    return search.best_so_far()
