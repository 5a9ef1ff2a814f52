"""The three steps of MUMTO-C. Each returns a solution that the next can start from."""

import random
from collections.abc import Iterator

import numpy as np

from edgesim.optimize.search.task_moves import PricedMoves, SolvedMoves
from edgesim.optimize.worst_case.problem import Problem, Solution


def relax_and_round(problem: Problem) -> Solution:
    """SDR: put each task at its likeliest site in the relaxation, then allocate."""
    _, sites = problem.relax()
    return problem.allocate(sites)


def random_start(problem: Problem, rng: np.random.Generator) -> Solution:
    """Put each task at a uniformly random site, then allocate."""
    drawn = rng.integers(len(problem.sites), size=len(problem.batch.tasks))
    return problem.allocate([problem.sites[index] for index in drawn.tolist()])


def alternate(problem: Problem, best: Solution) -> Solution:
    """AO: place for the shares, allocate for the placement, and repeat while the cost falls."""
    while (sites := problem.place(best.shares)[1]) != best.sites:
        candidate = problem.allocate(sites)
        if candidate.cost >= best.cost * (1 - problem.tolerance):
            break
        best = candidate
    return best


def tune(problem: Problem, start: Solution, rng: np.random.Generator) -> Solution:
    """ST: move the first task, in a fresh random order, that gains from another site.

    It ends at a local optimum: no single change of site lowers the cost.
    """
    moves = (PricedMoves if problem.has_prices else SolvedMoves)(problem, start)
    shuffler = random.Random(int(rng.integers(2**63)))
    users = list(problem.users)
    tasks = {user: list(positions) for user, positions in problem.batch.tasks_of.items()}
    while any(
        moves.improve(position)
        for user in _shuffled(users, shuffler)
        for position in _shuffled(tasks[user], shuffler)
    ):
        pass
    return moves.solution()


def _shuffled(items: list[int], shuffler: random.Random) -> Iterator[int]:
    """Shuffle only as far as is read, since most passes end at an early task."""
    for index in range(len(items)):
        other = index + int(shuffler.random() * (len(items) - index))
        items[index], items[other] = items[other], items[index]
        yield items[index]
