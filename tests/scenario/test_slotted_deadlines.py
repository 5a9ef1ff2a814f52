"""The shipped model of Tang and Wong, against the same rules played slot by slot."""

from collections import defaultdict, deque

import pytest
from helpers import quiet

import edgesim

DEADLINE = 10
DEVICE_BITS = 2.5e9 * 0.1 / 297
SERVER_BITS = 41.8e9 * 0.1 / 297
LINK_BITS = 14e6 * 0.1


def delays_by_slots(tasks):
    """The delay in slots of each task that ends in time. A task is (slot, user, bits, server)."""
    lines = defaultdict(deque)
    left = [bits for _, _, bits, _ in tasks]
    delays = {}
    for slot in range(max(task[0] for task in tasks) + DEADLINE):
        for index, (arrival, user, _, server) in enumerate(tasks):
            if arrival == slot:
                lines["link" if server else "device", user].append(index)
        for line in lines.values():
            while line and slot - tasks[line[0]][0] >= DEADLINE:
                line.popleft()
        busy = [key for key, line in lines.items() if line]
        for place, user in busy:
            sharers = sum(other == place for other, _ in busy)
            speed = {"device": DEVICE_BITS, "link": LINK_BITS}.get(place, SERVER_BITS / sharers)
            index = lines[place, user][0]
            arrival, _, bits, server = tasks[index]
            left[index] -= speed
            if left[index] > 0:
                continue
            lines[place, user].popleft()
            if place == "link":
                left[index] = bits
                lines[server, user].append(index)
            else:
                delays[index] = slot + 1 - arrival
    return delays


@pytest.mark.parametrize("policy", ["local-only", "random:among=all", "random:among=caps"])
def test_every_task_ends_in_the_slot_that_the_rules_give(policy):
    scenario = edgesim.load("slotted-deadlines", {"arrivals.until": 4, "cap.count": 3})
    rows = list(quiet(edgesim.simulate, scenario, policy, seed=5).tasks.itertuples())
    tasks = [
        (round(row.arrival * 10), row.user, row.input_bits, row.site != "local" and row.cap)
        for row in rows
    ]
    found = {at: row.response * 10 for at, row in enumerate(rows) if row.status == "completed"}
    assert 0 < len(found) < len(rows)
    assert found == pytest.approx(delays_by_slots(tasks))
