"""Small solvers and policies that the engine's tests share."""

import itertools
import random
import threading
from collections import deque

import mulligan


class InRotation(mulligan.Policy):
    """So many runs each make `step` more effort in turn."""

    takes_turns = True

    def __init__(self, runs, step=1):
        self.runs, self.step = runs, step

    def start(self):
        return _Rotation(self.runs, self.step)


class _Rotation(mulligan.Episode):
    def __init__(self, runs, step):
        self.runs, self.step, self.queue, self.effort = runs, step, deque(), 0

    def next_run(self, spent):
        ticket = self.queue.popleft() if len(self.queue) == self.runs else None
        self.effort = ticket.effort if ticket else 0
        return ticket

    def start_run(self, spent):
        return mulligan.NEVER, self.effort + self.step

    def set_aside(self, ticket):
        self.queue.append(ticket)
        return True


class Census:
    """A context that counts the runs that are inside it."""

    def __init__(self):
        self.alive = self.most = self.entered = 0

    def __enter__(self):
        self.alive += 1
        self.entered += 1
        self.most = max(self.most, self.alive)

    def __exit__(self, *error):
        self.alive -= 1


def endless(census):
    """A solver whose runs never end."""

    def solver(instance, run):
        with census:
            for step in itertools.count(1):
                if run.report(step, loss=run.seed % 100):
                    return

    return solver


def floor_of(seed):
    return random.Random(seed).random()


def descent(run, steps=40):
    """A fit whose loss falls to `floor_of` its seed. Its solution is that seed."""
    for step in range(1, steps + 1):
        if run.report(step, loss=floor_of(run.seed) + (steps - step) / steps):
            return None
    return run.seed


def plain_seeds(count, seed=0):
    """Those that a plain loop over a controller gets."""
    seeds = []
    for run in itertools.islice(mulligan.Controller(mulligan.load("none"), seed=seed), count):
        seeds.append(run.seed)
        run.fail(1)
    return seeds


def run_threads():
    return [each for each in threading.enumerate() if each.name == "mulligan-run"]
