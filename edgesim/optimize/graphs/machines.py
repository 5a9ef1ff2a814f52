"""A user's sites as the processors of a list scheduler."""

import math

from edgesim.model.batch import Batch
from edgesim.model.graph import DEVICE, Graph
from edgesim.model.routes import word_of
from edgesim.model.system import Shares
from edgesim.model.work import FORWARD_OUT, NETWORK_HOPS
from edgesim.optimize.graphs.heft import Processors, Slot, heft_schedule

_MOST_NEIGHBOURS, _MOST_PROCESSORS = 3, 64
_NO_RATE = 1e-9  # only a pin leads there, and the plan's check then says what is wrong


def hop_stages(batch: Batch, user: int, origin: str, target: str) -> list[int]:
    """The stages between two of a user's sites, if it stays at its CAP."""
    home = batch.cap_of(user)
    leaving, reaching = (
        batch.cap_at(user, s) if s.startswith("cap") else home for s in (origin, target)
    )
    stages = NETWORK_HOPS[word_of(origin), word_of(target)]
    return [stage for stage in stages if stage < FORWARD_OUT or leaving != reaching]


class Machines:
    """For each user of a batch, with an equal part of its cell, and busy with its backlog."""

    def __init__(self, batch: Batch) -> None:
        self._batch, self._users_at = batch, batch.users_per_cap
        self._of_user: dict[int, tuple[list[str], list[float], Processors]] = {}

    def schedule(self, graph: Graph) -> list[tuple[str, float, float]]:
        """By HEFT: each task's site and start, and when it is finished. Later graphs fit around."""
        sites, rates, processors = self._of_user.get(graph.user) or self._processors(graph.user)
        on_device = [0.0, *[math.inf] * (len(sites) - 1)]
        seconds = [
            [
                task.cycles / rate if task.pin in (None, site) else math.inf
                for site, rate in zip(sites, rates)
            ]
            for task in graph.tasks
        ]
        # The device is a first task of no size, and each output has a last one there.
        entry = len(graph)
        parents = [
            {entry if s == DEVICE else s: bits for s, bits in graph.sources(at)}
            for at in range(entry)
        ]
        outputs = [at for at in range(entry) if graph.has_output(at)]
        parents += [{}, *({at: graph.tasks[at].output_bits} for at in outputs)]
        seconds += [on_device] * (1 + len(outputs))
        order = [entry, *graph.order, *range(entry + 1, len(parents))]
        slots = heft_schedule(seconds, parents, order, processors)
        last: dict[int, Slot] = dict(zip(outputs, slots[entry + 1 :]))
        return [(sites[s.kind], s.start, last.get(at, s).end) for at, s in enumerate(slots[:entry])]

    def _processors(self, user: int) -> tuple[list[str], list[float], Processors]:
        batch, system = self._batch, self._batch.system
        own, home, backlog = batch.sites_of(user), batch.cap_of(user), batch.backlog[user]
        pins = [pin for at in batch.tasks_of[user] if (pin := batch.tasks[at].pin)]
        sites = list(dict.fromkeys([*own[: len(system.sites) + _MOST_NEIGHBOURS], *pins]))
        cpus = {
            "local": (system.users[user].cpu_rate, 1, backlog.local_cpu),
            "cloud": (
                system.cloud_rate,
                min(system.cloud_parallel, _MOST_PROCESSORS),
                backlog.cloud_cpu,
            ),
        }
        for site in set(sites) - cpus.keys():
            index = batch.cap_at(user, site)
            cap, users = system.caps[index], max(self._users_at[index], 1)
            lanes = max(cap.cores // users, 1) if system.cap_sharing == "fifo" else 1
            rate = cap.cpu_rate / max(cap.cores, users) or _NO_RATE
            cpus[site] = rate, lanes, batch.cap_loads[index].cycles / users
        up, down, _ = system.caps[home].capacity
        whole = (
            math.inf if system.radio_sharing == "equal" else system.caps[home].total_bandwidth / 2
        )
        band = Shares(
            min(up, whole) / self._users_at[home], min(down, whole) / self._users_at[home]
        )
        rates = (
            *system.device_rates(batch.device(user), band),
            *[system.forward_rate or _NO_RATE] * 2,
        )
        hops = [[hop_stages(batch, user, origin, target) for target in sites] for origin in sites]
        processors = Processors(
            [int(cpus[site][1]) for site in sites],
            [[sum(1 / rates[s] for s in stages) for stages in row] for row in hops],
            [[sum(system.latencies[s] for s in stages) for stages in row] for row in hops],
        )
        for kind, site in enumerate(sites):
            processors.take(kind, 0, 0.0, cpus[site][2] / cpus[site][0])
        self._of_user[user] = sites, [cpus[site][0] for site in sites], processors
        return self._of_user[user]
