"""Scenarios and policies whose results can be worked out by hand."""

import itertools

from helpers import UNIT_SYSTEM, quiet

import edgesim
from edgesim import Plan, Shares

COLUMNS = ("user", "input_bits", "cycles", "output_bits", "arrival", "deadline")
TICKS = {"batching.trigger": "period", "batching.period": 1}


def scenario(rows, keys):
    """Rows are (user, input, cycles, output), then optionally arrival and deadline."""
    table = [dict(zip(COLUMNS, row)) | {"cycles": f"{row[2]} cycle"} for row in rows]
    return quiet(edgesim.load, UNIT_SYSTEM, {"tasks.rows": table} | keys)


def play(rows, keys, policy):
    return quiet(edgesim.simulate, scenario(rows, keys), policy)


def always(site, shares=None, **choices):
    """A policy that gives every task one site. By default one user holds 1 of everything."""

    def policy(batch, rng):
        own = shares or {0: Shares(1, 1, 1)}
        return Plan([site] * len(batch.tasks), own, **choices)

    return policy


def in_turn(*policies):
    """A policy for each epoch. The last one stays. The result lists the epochs in `times`."""
    turns = itertools.chain(policies, itertools.repeat(policies[-1]))

    def policy(batch, rng):
        policy.times.append(batch.now)
        return next(turns)(batch, rng)

    policy.times = []
    return policy
