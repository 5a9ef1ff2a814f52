"""All resources of a run, and the way from a route's steps to their stops."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from edgesim.engine.job import Job
from edgesim.engine.kernel.clock import Clock
from edgesim.engine.kernel.meter import USAGE
from edgesim.engine.kernel.trip import Exit, Trip
from edgesim.engine.resources.backhaul import Backhaul
from edgesim.engine.resources.by_user import ByUser
from edgesim.engine.resources.caps import CapCpus
from edgesim.engine.resources.chargers import Chargers
from edgesim.engine.resources.cloud import CloudCpus
from edgesim.engine.resources.device import DeviceCpus
from edgesim.engine.resources.devices import Devices
from edgesim.engine.resources.forwarding import Forwarding
from edgesim.engine.resources.provider import Provider, Surroundings, UserStops
from edgesim.engine.resources.radio import Radios
from edgesim.model.cost import usage_prices
from edgesim.model.holdings import left_behind
from edgesim.model.plan_check import CheckedPlan
from edgesim.model.routes import Place, Way, word_of
from edgesim.model.system import Shares
from edgesim.model.whereabouts import Whereabouts
from edgesim.world.world import World

PROVIDERS: list[type[Provider]] = [
    DeviceCpus,
    Radios,
    Forwarding,
    CapCpus,
    Backhaul,
    CloudCpus,
    Chargers,
]
"""The kinds of resource."""


class Platform:
    """Puts jobs on their routes, and tells the resources of new shares and places."""

    def __init__(
        self,
        clock: Clock,
        world: World,
        devices: Devices,
        on_exit: Callable[[Job], None],
        on_drop: Callable[[Trip, int], None],
    ) -> None:
        self.surroundings = Surroundings(clock, world, devices, on_drop)
        self.devices = devices
        self.allotments = self.surroundings.allotments
        self.users: ByUser[UserStops] = ByUser()
        """The stops of each user who has had a task planned."""
        self._system = world.system
        self._sites: dict[tuple[str, int], tuple[Place, float, float]] = {}
        self._exit = Exit(on_exit)
        self._providers = [kind(self.surroundings) for kind in PROVIDERS]
        self._by_resource: dict[str, Any] = {
            resource: provider for provider in self._providers for resource in provider.resources
        }
        self._no_work = dict.fromkeys(self._by_resource, 0.0)
        self.radios: Radios = self._by_resource["uplink"]
        self.caps: CapCpus = self._by_resource["cap_cpu"]
        self.cloud: CloudCpus = self._by_resource["cloud_cpu"]
        world.conditions.where = world.start

    @property
    def where(self) -> Whereabouts:
        """Where the users are now."""
        return self.surroundings.where

    def place(self, job: Job, site: str) -> None:
        """Note where a job is to run, and charge its usage."""
        task = job.task
        user = task.user
        if user not in self.users:
            self.users[user] = UserStops(user, self._by_resource)
        key = site, self.radios.prepare(user).home
        resolved = self._sites.get(key)
        if resolved is None:
            resolved = self._sites[key] = self._resolve(*key)
        job.place, weight, fixed_bits = resolved
        job.charges[USAGE] = weight * (task.input_bits + task.edge_bits + fixed_bits)

    def _resolve(self, site: str, home: int) -> tuple[Place, float, float]:
        """The place that a site stands for in a cell, with the two prices of its usage."""
        system = self._system
        if word_of(site) != "cap":
            return Place(site), *usage_prices(system, site, home=system.caps[home])
        cap = system.cap_sites.get(site, home)
        return Place("cap", cap), *usage_prices(system, "cap", system.caps[cap], system.caps[home])

    def book_task(self, trip: Trip, place: Place) -> None:
        """Give a trip the route of a whole task that runs at a place."""
        owner = self.users[trip.task.user]
        known = owner.routes.get(place)
        if known is None:
            route = self._system.router.route(place)
            known = owner.routes[place] = route, (*map(owner.stop, route.steps), self._exit)
        route, stops = known
        trip.book_route(route, stops, route.work(trip.task))

    def book_way(self, trip: Trip, way: Way, size: float, end: Exit) -> None:
        """Give a trip some steps, for so many bits or cycles."""
        owner = self.users[trip.task.user]
        work = [size * step.scale for step in way.steps]
        trip.book_route(way, (*map(owner.stop, way.steps), end), work)

    def set_shares(self, cap: int, changes: Mapping[int, Shares]) -> None:
        """Give some users new shares at a CAP."""
        holdings = self.allotments.cells[cap]
        before = {user: holdings(user) for user in changes}
        self.allotments.update(cap, changes, self.surroundings.cap_of)
        for provider in self._providers:
            provider.shares_changed(cap, before)

    def set_devices(self, plan: CheckedPlan) -> None:
        """Give some users other CPU rates, transmit powers and subchannels."""
        self.devices.choose(plan)
        for user in sorted({*plan.cpu_rates, *plan.tx_powers, *plan.subchannels}):
            for provider in self._providers:
                provider.device_changed(user)

    def relocate(self, where: Whereabouts, handed_over: list[int]) -> None:
        """Take up new whereabouts. Of those who changed CAP, the `handed_over` ones pause."""
        before = self.surroundings.where
        self.surroundings.where = where
        self.surroundings.world.conditions.where = where
        for provider in self._providers:
            provider.users_moved(before, handed_over)
        for user in changed_cap(before, where):
            if user in self.allotments.caps_of:
                old = before.attached.item(user)
                has_work = old in self.cycles_at_caps(user)
                self.set_shares(
                    old, {user: left_behind(self.allotments.cells[old](user), has_work)}
                )

    def backlog(self, user: int) -> dict[str, float]:
        """By resource, the work that is planned for a user and not done."""
        work = self._no_work.copy()
        if user in self.users:
            for (resource, _), stop in self.users[user].stops.items():
                work[resource] += stop.backlog()
        return work

    def cycles_at_caps(self, user: int) -> dict[int, float]:
        """A user's backlog at each CAP's CPU where it has any."""
        cycles = {}
        if user in self.users:
            for (resource, cap), stop in self.users[user].stops.items():
                if resource == "cap_cpu" and cap is not None and stop.unfinished_trips():
                    cycles[cap] = stop.backlog()
        return cycles

    def reset_cycle_meters(self) -> None:
        """Count the servers' cycles from 0 again."""
        self.cloud.meter.cycles = 0.0
        for processor in self.caps.processors.values():
            processor.meter.cycles = 0.0


def changed_cap(before: Whereabouts, after: Whereabouts) -> list[int]:
    """The users who are attached to another CAP than before."""
    if before.attached is after.attached:
        return []
    return list(np.flatnonzero(before.attached != after.attached).tolist())
