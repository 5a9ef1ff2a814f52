"""One user's placement as a linear program, and a simplex method made for it.

The program splits each task among its options, to minimise the options' charges plus the largest
of a few row totals. As a mixture of whole placements it has one constraint per row and one more,
however many tasks there are, and the next column is each task's cheapest option at the dual
values. A general solver spends longer on setting up than this takes in all.
"""

import math
from collections.abc import Sequence
from operator import mul
from typing import NamedTuple

import numpy as np

from edgesim.basics.errors import SolverError

Option = Sequence[float]
"""A charge, then what the option adds to each row; all in joules."""

_GAP = 1e-11
_CANCELLED = 1e-12
_MAX_PIVOTS = 500


class Program(NamedTuple):
    options: Sequence[Sequence[Option]]
    """Per task."""
    offsets: Option
    """What is there before any task is placed."""


class Fractions(NamedTuple):
    value: float
    weights: list[list[float]]
    """Per task, the part that takes each option."""


def solve_program(program: Program) -> Fractions:
    """The optimum. Terms a billionfold apart can defeat our simplex; HiGHS then takes over."""
    try:
        return _simplex(program)
    except FloatingPointError:
        return _with_highs(program)


def _with_highs(program: Program) -> Fractions:
    from scipy import optimize, sparse

    terms = np.array([option for options in program.options for option in options])
    counts, rows = list(map(len, program.options)), len(program.offsets) - 1
    whole = sparse.block_diag([sparse.coo_array(np.ones((1, count))) for count in counts])
    result = optimize.linprog(
        [*terms[:, 0], 1.0],
        A_ub=np.c_[terms[:, 1:].T, -np.ones(rows)],
        b_ub=np.negative(program.offsets[1:]),
        A_eq=sparse.hstack([whole, np.zeros((len(counts), 1))]),
        b_eq=np.ones(len(counts)),
    )
    if not result.success:
        raise SolverError(f"the placement relaxation failed: {result.message}")
    weights = np.split(result.x[:-1], np.cumsum(counts)[:-1])
    return Fractions(result.fun + program.offsets[0], [part.tolist() for part in weights])


def _simplex(program: Program) -> Fractions:
    """Ends only where a dual bound proves the optimum."""
    rows = len(program.offsets) - 1
    choice, column = _cheapest(program, [1.0] + [1 / rows] * rows)
    # The basis has a place per row, for its slack or a placement, and a last one for a placement.
    # The bound t on all rows replaces the slack of row `top`, and never leaves.
    top = max(range(rows), key=lambda row: column[1 + row])
    inverse = [[0.0] * (rows + 1) for _ in range(rows + 1)]
    for row in range(rows):
        inverse[row][top], inverse[row][rows] = -1.0, column[1 + top]
        if row != top:
            inverse[row][row] = 1.0
            inverse[row][rows] -= column[1 + row]
    inverse[rows][rows] = 1.0
    costs = [float(row == top) for row in range(rows)] + [column[0]]
    placements: list[list[int] | None] = [*[None] * rows, choice]
    for _ in range(_MAX_PIVOTS):
        *duals, value = (sum(map(mul, costs, entries)) for entries in zip(*inverse))
        entering: list[int] | None = None
        if max(duals) > _GAP:
            cost, entries = 0.0, [0.0] * (rows + 1)
            entries[duals.index(max(duals))] = 1.0
        else:
            multipliers = [1.0] + [-dual for dual in duals]
            entering, column = _cheapest(program, multipliers)
            if value - sum(map(mul, multipliers, column)) <= _GAP * value:
                return _mixture(program, placements, [line[rows] for line in inverse], value)
            cost, entries = column[0], [*column[1:], 1.0]
        leaving = _pivot(inverse, entries, top)
        costs[leaving], placements[leaving] = cost, entering
    raise FloatingPointError("the pivots cycle")


def _cheapest(program: Program, multipliers: list[float]) -> tuple[list[int], list[float]]:
    """Each task's cheapest option at some prices, and the column that they add up to."""
    choice = []
    picked = [program.offsets]
    for options in program.options:
        cheapest = 0
        least = math.inf
        for index, option in enumerate(options):
            price = sum(map(mul, multipliers, option))
            if price < least:
                cheapest = index
                least = price
        choice.append(cheapest)
        picked.append(options[cheapest])
    return choice, list(map(sum, zip(*picked)))


def _pivot(inverse: list[list[float]], entries: list[float], fixed: int) -> int:
    """Bring a column into the basis, and return the place that it takes."""
    steps = []
    for line in inverse:
        terms = list(map(mul, line, entries))
        step = sum(terms)
        if step and not abs(step) > _CANCELLED * max(map(abs, terms)):
            step = 0.0
        steps.append(step)
    blocking = [
        (max(line[-1], 0.0) / step, place)
        for place, (line, step) in enumerate(zip(inverse, steps))
        if place != fixed and step > 0
    ]
    if not blocking:
        raise FloatingPointError("no variable can leave the basis")
    leaving = min(blocking)[1]
    pivot = inverse[leaving] = [entry / steps[leaving] for entry in inverse[leaving]]
    for place, step in enumerate(steps):
        if place != leaving and step:
            # What cancels must be exactly 0, or a later pivot may take the residue for a step.
            inverse[place] = [
                rest if abs(rest := entry - step * part) > _CANCELLED * abs(entry) else 0.0
                for entry, part in zip(inverse[place], pivot)
            ]
    return leaving


def _mixture(
    program: Program, placements: list[list[int] | None], parts: list[float], value: float
) -> Fractions:
    weights = [[0.0] * len(options) for options in program.options]
    totals = list(program.offsets)
    for placement, part in zip(placements, parts):
        if placement is not None and part > 0:
            for task, option in enumerate(placement):
                weights[task][option] += part
            picked = [options[option] for options, option in zip(program.options, placement)]
            for row, added in enumerate(zip(*picked)):
                totals[row] += part * sum(added)
    if abs(totals[0] + max(totals[1:]) - value) > 1e-8 * value + 1e-300:
        raise FloatingPointError("the mixture misses its own value")
    return Fractions(value, weights)


def rounded(weights: Sequence[float]) -> int:
    """The option with the largest part. A tie, to solver accuracy, goes to the first."""
    least = max(weights) - 1e-6
    return next(option for option, weight in enumerate(weights) if weight >= least)
