"""A solver whose runs are made up from their seeds, so that the truth is known."""

import random

GOOD_SHARE, GOOD_LENGTH, BAD_LENGTH = 0.2, 64, 1024


def toy_run(run, *, good_length=GOOD_LENGTH, bad_length=BAD_LENGTH, good_share=GOOD_SHARE):
    """A good run is solved and a bad one fails, each at up to twice its length. From effort 8, `loss` tells which."""
    draw = random.Random(run.seed)
    is_good = draw.random() < good_share
    length = int((good_length if is_good else bad_length) * (1 + draw.random()))
    loss = draw.gauss(0 if is_good else 4, 1)
    effort = 0
    while (effort := max(effort + 1, min(length, int(run.next_check)))) < length:
        if run.report(effort, loss=loss if effort >= 8 else draw.gauss(2, 2)):
            return
    (run.finish if is_good else run.fail)(length)


def solve_stream(history, numbers, *, deadline=1e7, **family):
    """The effort of each instance. Refits are done between instances, unless the history does them itself."""
    efforts = []
    for number in numbers:
        controller = history.controller(f"job-{number}", deadline=deadline, seed=number)
        for run in controller:
            toy_run(run, **family)
        efforts.append(controller.effort)
    return efforts
