"""A local search over the set of users who offload."""

from collections.abc import Callable, Collection
from functools import cache

from edgesim.optimize.frames.frame import Choice


def search_modes(
    users: Collection[int], best_choice: Callable[[frozenset[int]], Choice], swaps: bool = False
) -> Choice:
    """From all local, switch the one user's mode that gains most, until none gains.

    `best_choice` solves a frame for a given set of users who offload. With `swaps`, when no
    switch gains, a local user may take the place of one who offloads.
    """
    solve = cache(best_choice)

    def value(candidate: frozenset[int]) -> float:
        return solve(candidate).value

    senders: frozenset[int] = frozenset()
    while True:
        switched = [senders ^ {user} for user in users]
        best = max([senders, *switched], key=value)
        if best == senders and swaps:
            local = [user for user in users if user not in senders]
            swapped = [senders ^ {user, sender} for user in local for sender in sorted(senders)]
            best = max([senders, *swapped], key=value)
        if best == senders:
            return solve(senders)
        senders = best
