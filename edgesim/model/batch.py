"""What a policy is asked to plan."""

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

from edgesim.basics.errors import InputError, suggestion
from edgesim.model.graph import Graph
from edgesim.model.loads import NO_LOAD, AtCaps, CapLoad, Finished
from edgesim.model.routes import Place, word_of
from edgesim.model.rules import Rules
from edgesim.model.system import NO_SHARES, Shares, System, User
from edgesim.model.task import Task
from edgesim.model.views import ByIndex, View
from edgesim.model.whereabouts import Whereabouts
from edgesim.model.work import HOPS, NO_WORK, Work, total_work, work_by_site

MEAN_SPEEDS = Work._make([1.0] * len(NO_WORK))
ON_DEMAND = ("backlog", "speeds", "shares", "cap_loads", "finished", "cloud_loads", "devices")
_ONE_BATCH = Rules()


class NetworkState(NamedTuple):
    """What a batch needs beyond the paper's system."""

    where: Whereabouts
    at_caps: View[AtCaps]
    cell_users: View[tuple[int, ...]]
    """Per CAP, the users who hold a share there or have work for its CPU."""
    cap_speeds: View[float]
    moved: Mapping[int, int]
    """For each user with work who was handed over since the last plan, its earlier CAP."""

    @classmethod
    def idle(cls, where: Whereabouts, caps: int) -> "NetworkState":
        """The state of a network of `caps` CAPs in which nobody has work or shares."""
        return cls(
            where=where,
            at_caps=View(len(where.attached), AtCaps(), {}),
            cell_users=View(caps, (), {}),
            cap_speeds=View(caps, 1.0, {}),
            moved={},
        )


class DeviceState(NamedTuple):
    """What each user's device is set to, and has left."""

    battery: Sequence[float]
    cpu_rates: Sequence[float]
    tx_powers: Sequence[float]
    fading: Sequence[float]
    """The uplink's present gain over its mean, which is 0 in an outage."""
    is_on: Sequence[bool]
    subchannels: Sequence[int]

    @classmethod
    def at_start(cls, system: System) -> "DeviceState":
        """The state before any plan."""
        users = len(system.users)
        levels = [battery.initial for battery in system.batteries]
        return cls(
            battery=View.of(levels, users, math.inf),
            cpu_rates=View(users, math.nan, {}, ByIndex(lambda i: system.users[i].cpu_rate, users)),
            tx_powers=View(users, math.nan, {}, ByIndex(lambda i: system.users[i].tx_power, users)),
            fading=View(users, 1.0, {}),
            is_on=View.of([level > 0 for level in levels], users, True),
            subchannels=View(users, -1, {}, ByIndex(system.first_subchannel, users)),
        )


@dataclass(frozen=True, init=False)
class Batch:
    """The tasks of one epoch, and the state of the system at that instant.

    The values per user read like tuples, but each is only worked out when it is asked for.
    """

    system: System
    tasks: tuple[Task, ...]
    now: float
    backlog: View[Work]
    """Per user, the work of earlier batches that each station has yet to do."""
    speeds: View[Work]
    """Per user, each station's present rate over its mean: 1 as a rule, and 0 in an outage."""
    memory: dict[Any, Any] = field(compare=False)
    """The policy's own: the same dictionary at each epoch of a run, and empty at the first."""
    shares: View[Shares]
    """Per user, what it holds from earlier plans."""
    cap_loads: View[CapLoad]
    """Per CAP of the system."""
    finished: tuple[Finished, ...]
    """The tasks that left since the last epoch, in that order."""
    rules: Rules
    network: NetworkState | None = field(repr=False)
    """None in the paper's system."""
    cloud_loads: Sequence[CapLoad] = field(repr=False)
    """Holds `cloud_load`, which is only worked out when it is asked for."""
    devices: DeviceState | None = field(repr=False)
    """None if all are as they began."""

    def __init__(
        self,
        system: System,
        tasks: tuple[Task, ...],
        now: float = 0.0,
        backlog: Sequence[Work] = (),
        speeds: Sequence[Work] = (),
        memory: dict[Any, Any] | None = None,
        shares: Sequence[Shares] = (),
        cap_loads: Sequence[CapLoad] = (),
        finished: tuple[Finished, ...] = (),
        rules: Rules = _ONE_BATCH,
        network: NetworkState | None = None,
        cloud_loads: Sequence[CapLoad] = (NO_LOAD,),
        devices: DeviceState | None = None,
    ) -> None:
        users = len(system.users)
        if network is None and system.is_network:
            network = NetworkState.idle(system.start, len(system.caps))
        if memory is None:
            memory = {}
        vars(self).update(  # the class is frozen
            system=system,
            tasks=tasks,
            now=now,
            backlog=View.of(backlog, users, NO_WORK),
            speeds=View.of(speeds, users, MEAN_SPEEDS),
            memory=memory,
            shares=View.of(shares, users, NO_SHARES),
            cap_loads=View.of(cap_loads, len(system.caps), NO_LOAD),
            finished=finished,
            rules=rules,
            network=network,
            cloud_loads=cloud_loads,
            devices=devices,
        )

    @classmethod
    def on_demand(cls, source: Any, **fields: Any) -> "Batch":
        """A batch that asks `source` for each of `ON_DEMAND` when it is first read.

        Most policies read few of them, and a run may have an epoch for every task.
        """
        batch = object.__new__(cls)
        vars(batch).update(fields, _source=source)
        return batch

    def detach(self) -> None:
        """Take all fields now, so that their source may change."""
        for name in ON_DEMAND:
            getattr(self, name)
        vars(self).pop("_source", None)

    def __getstate__(self) -> dict[str, Any]:
        on_demand = {name: getattr(self, name) for name in ON_DEMAND}
        return vars(self) | on_demand | {"_source": None}

    @property
    def cloud_load(self) -> CapLoad:
        """What a shared cloud has to do. It is empty where each user has its own."""
        return self.cloud_loads[0]

    @property
    def battery(self) -> Sequence[float]:
        """Per user, the joules in its battery. Without batteries they are infinite."""
        return self._device_state().battery

    @property
    def is_on(self) -> Sequence[bool]:
        """Per user, whether its device is on. One that ran empty is off until `battery.restart`."""
        return self._device_state().is_on

    @property
    def cpu_rates(self) -> Sequence[float]:
        """Per user, the cycles/s that earlier plans have set its device to."""
        return self._device_state().cpu_rates

    @property
    def tx_powers(self) -> Sequence[float]:
        """Per user, the watts that earlier plans have set it to send with."""
        return self._device_state().tx_powers

    @property
    def subchannels(self) -> Sequence[int]:
        """Per user, the subchannel that it sends on."""
        return self._device_state().subchannels

    def _device_state(self) -> DeviceState:
        return self.devices or DeviceState.at_start(self.system)

    def gain(self, user: int, cap: int | str | None = None) -> float:
        """The present gain of a user's uplink, with fading, by default to its own CAP."""
        if self.system.physics is None:
            raise InputError("only a physical link has a gain. Set radio.noise or noise_density.")
        index = None if cap is None else self.cap_index(cap)
        return self.system.gain(self.where, user, index) * self._device_state().fading[user]

    @property
    def where(self) -> Whereabouts:
        """Where the users are, and the CAPs that they are attached to."""
        if self.network is None:
            return self.system.start
        return self.network.where

    def cap_of(self, user: int) -> int:
        """The index of the CAP that a user is attached to."""
        if self.network is None:
            return 0
        return self.network.where.attached.item(user)

    def cap_index(self, cap: int | str) -> int:
        """The index of a CAP that is given by its name or its index."""
        if isinstance(cap, str):
            index = self.system.cap_sites.get(f"cap:{cap}")
        else:
            index = cap
        if index is None or index not in range(len(self.system.caps)):
            names = [each.name for each in self.system.caps]
            raise InputError(f"there is no CAP {cap!r}. {suggestion(str(cap), names[:50])}")
        return int(index)

    def cap_at(self, user: int, site: str) -> int:
        """The index of the CAP that a site stands for, and −1 for the device and the cloud."""
        if site == "cap":
            return self.cap_of(user)
        return self.system.cap_sites.get(site, -1)

    def place_of(self, user: int, site: str) -> Place:
        """The place that a site stands for."""
        cap = self.cap_at(user, site)
        if cap < 0:
            return Place(site)
        return Place("cap", cap)

    def sites_of(self, user: int) -> tuple[str, ...]:
        """A user's own sites, and with forwarding those of its CAP's `system.neighbours`."""
        system = self.system
        cap = self.cap_of(user)
        own = system.sites
        if not system.caps[cap].cpu_rate:
            own = tuple(site for site in own if site != "cap")
        if not system.forward_rate:
            return own
        others = [f"cap:{system.caps[other].name}" for other in system.neighbours(cap)]
        return (*own, *others)

    def position(self, user: int) -> tuple[float, float]:
        """A user's x and y in metres. They are NaN if the scenario has no positions."""
        xy = self.where.xy
        if xy is None:
            return math.nan, math.nan
        return xy.item(user, 0), xy.item(user, 1)

    def velocity(self, user: int) -> tuple[float, float]:
        """A user's velocity along x and y, in m/s."""
        velocities = self.where.velocity
        if velocities is None:
            return 0.0, 0.0
        return velocities.item(user, 0), velocities.item(user, 1)

    def efficiency(self, user: int, cap: int | str | None = None) -> tuple[float, float]:
        """The uplink's and the downlink's mean bit/s/Hz from here, by default to the own CAP."""
        if cap is None:
            return self.system.efficiency(self.where, user)
        return self.system.efficiency(self.where, user, self.cap_index(cap))

    def present_efficiency(self, user: int) -> tuple[float, float]:
        """A user's `efficiency` with fading and outages, as they are now."""
        up, down = self.efficiency(user)
        speeds = self.speeds[user]
        return up * speeds.uplink, down * speeds.downlink

    def device(self, user: int, cap: int | None = None) -> User:
        """A user's device, with its efficiencies from where it is now.

        `system.users[user]` has those from where it was when the run began.
        """
        if self.network is None:
            return self.system.users[user]
        return self.system.device(self.where, user, cap)

    def cap_speed(self, cap: int) -> float:
        """The speed of a CAP's CPU: 0 while it is down, and else 1."""
        if self.network is None:
            return float(self.speeds[0].cap_cpu)
        return float(self.network.cap_speeds[cap])

    def with_attached(self, caps: Mapping[int, int | str]) -> "Batch":
        """The batch as it would be after `Plan.attach`."""
        changes = {user: self.cap_index(cap) for user, cap in caps.items()}
        changes = {user: cap for user, cap in changes.items() if cap != self.cap_of(user)}
        if not (changes and self.network):
            return self
        network = self.network
        shares = self.shares.entries()
        for user, cap in changes.items():
            shares[user] = Shares(0.0, 0.0, network.at_caps[user].shares.get(cap, 0.0))
        moved = {user: self.cap_of(user) for user in changes} | dict(network.moved)
        network = network._replace(where=network.where.with_attached(changes), moved=moved)
        return replace(self, network=network, shares=View(len(self.shares), NO_SHARES, shares))

    def cycles_at_caps(
        self, user: int, sites: Sequence[str], only: Sequence[int] | None = None
    ) -> dict[int, float]:
        """The part of `work` that is for each CAP's CPU."""
        if self.network is None:
            cycles = {0: self.backlog[user].cap_cpu}
        else:
            cycles = dict(self.network.at_caps[user].cycles)
        if only is None:
            only = self.tasks_of.get(user, ())
        for position in only:
            if sites[position] in ("local", "cloud"):
                continue
            cap = self.cap_at(user, sites[position])
            if cap >= 0:
                cycles[cap] = cycles.get(cap, 0.0) + self.tasks[position].cycles
        return cycles

    @cached_property
    def tasks_of(self) -> dict[int, tuple[int, ...]]:
        """For each user who has tasks, by rising index, their positions in `tasks`."""
        own: dict[int, list[int]] = {}
        for position, task in enumerate(self.tasks):
            own.setdefault(task.user, []).append(position)
        return {user: tuple(own[user]) for user in sorted(own)}

    @cached_property
    def users_per_cap(self) -> Counter[int]:
        """For each CAP, how many of its own users have tasks."""
        return Counter(map(self.cap_of, self.tasks_of))

    @cached_property
    def by_user(self) -> View[tuple[int, ...]]:
        """Per user, the positions of its tasks in `tasks`."""
        return View(len(self.system.users), (), self.tasks_of)

    @cached_property
    def active_users(self) -> list[int]:
        """The users who have tasks or backlog."""
        return sorted(self.tasks_of.keys() | self.backlog.entries().keys())

    @cached_property
    def graphs(self) -> list[Graph]:
        """The batch's graphs, in the order of their first tasks.

        An independent task is a graph of its own.
        """
        groups: dict[object, list[int]] = {}
        for at, task in enumerate(self.tasks):
            if task.graph is None:
                groups[at] = [at]
            else:
                groups.setdefault((task.user, task.graph), []).append(at)
        return [Graph([self.tasks[at] for at in own], own) for own in groups.values()]

    @cached_property
    def parents(self) -> list[dict[int, float]]:
        """Per task, the bits from each of its parents, by their position."""
        return self._by_position([graph.parents for graph in self.graphs])

    @cached_property
    def children(self) -> list[dict[int, float]]:
        """Per task, the bits to each of its children, by their position."""
        return self._by_position([graph.children for graph in self.graphs])

    def _by_position(self, edges: list[list[dict[int, float]]]) -> list[dict[int, float]]:
        """From each graph's edges by its own numbering, all edges by position in `tasks`."""
        by_position = {}
        for graph, graph_edges in zip(self.graphs, edges):
            positions = graph.positions
            for position, ends in zip(positions, graph_edges):
                by_position[position] = {positions[end]: bits for end, bits in ends.items()}
        return [by_position[position] for position in range(len(self.tasks))]

    def require_plain_tasks(self) -> None:
        """Refuse task graphs and pinned tasks, for a policy that cannot plan them."""
        if self.system.has_graphs or self.system.has_pins:
            what = "pinned tasks"
            if self.system.has_graphs:
                what = "task graphs"
            raise InputError(
                f"it cannot plan {what}. These can: heft, online, pipeline, local-only, cap-only, "
                "cloud-only and random."
            )

    @property
    def has_backlog(self) -> bool:
        """Whether any user has work left from earlier batches."""
        return self.backlog.has_entries()

    def work(self, user: int, sites: Sequence[str], only: Sequence[int] | None = None) -> Work:
        """A user's backlog plus its tasks, placed at `sites` (one per task of the batch).

        `only` has the positions of the tasks that count, if not all do.
        """
        if only is None:
            only = self.tasks_of.get(user, ())
        placed = [(self.tasks[position], sites[position]) for position in only]
        work: Work = self.backlog[user]
        if self.system.has_graphs:
            work = self._with_edges(work, sites, only)
        if not placed:
            return work
        return total_work(work_by_site(placed).values(), work)

    def _with_edges(self, work: Work, sites: Sequence[str], positions: Sequence[int]) -> Work:
        """Some work, plus the transfers to the tasks at `positions` from their parents."""
        amounts = list(work)
        for position in positions:
            for parent, bits in self.parents[position].items():
                for stage in HOPS[word_of(sites[parent]), word_of(sites[position])]:
                    amounts[stage] += bits
        return Work._make(amounts)


class _OnDemand:
    """Stands in for a field of `Batch` until it is read, and then puts the value in its place."""

    def __init__(self, name: str) -> None:
        self._name = name

    def __get__(self, batch: Batch | None, owner: type) -> Any:
        if batch is None:
            return self
        fields = vars(batch)
        value = getattr(fields["_source"], self._name)()
        fields[self._name] = value
        return value


for _name in ON_DEMAND:
    setattr(Batch, _name, _OnDemand(_name))
