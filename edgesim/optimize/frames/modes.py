"""A local search over the set of users who offload."""

from collections.abc import Callable, Collection, Iterator
from functools import cache

from edgesim.optimize.frames.frame import Choice


def search_modes(
    users: Collection[int], best_choice: Callable[[frozenset[int]], Choice], swaps: bool = False
) -> Choice:
    """From all local, switch the one user's mode that gains most, until none gains.

    `best_choice` solves a frame for a given set of users who offload. With `swaps`, a local user
    may also take the place of one who offloads.
    """
    solve = cache(best_choice)
    senders: frozenset[int] = frozenset()
    while True:
        candidates = [senders, *_neighbours(users, senders, swaps)]
        best = max(candidates, key=lambda candidate: solve(candidate).value)
        if best == senders:
            return solve(senders)
        senders = best


def _neighbours(
    users: Collection[int], senders: frozenset[int], swaps: bool
) -> Iterator[frozenset[int]]:
    for user in users:
        yield senders ^ {user}
        if swaps and user not in senders:
            for sender in sorted(senders):
                yield senders ^ {user, sender}
