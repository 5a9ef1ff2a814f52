"""A plug-in for each seam. The drawn scenarios name them as "own_plugins.py:name"."""

import itertools
import math


def size(rng):
    return rng.triangular(4e6, 1e7, 4e7)


def count(rng):
    return int(rng.integers(3))


def cpu_rate(rng):
    return 1e9 * (0.5 + rng.random())


def jittered(user, rng):
    return (6 * (index + rng.random()) for index in itertools.count())


def zigzag(user, rng):
    return ((5.0 * index, *rng.uniform(0, 200, 2)) for index in itertools.count())


def flicker(user, direction, rng):
    return ((2.5 * index, rng.uniform(0.2, 2)) for index in itertools.count())


def gentle_loss(metres):
    return metres * 0.1 + 30


def longest_first(task):
    return -task.work


def by_user(busy):
    """Later users get more, and a tenth is never used."""
    total = sum(entry.user + 1 for entry in busy)
    return [0.9 * (entry.user + 1) / total for entry in busy]


def charge(finished):
    return finished.energy + math.sqrt(finished.task.cycles)
