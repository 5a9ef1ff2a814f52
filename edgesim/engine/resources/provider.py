"""What a kind of resource is given, and what it must offer."""

from collections.abc import Callable, Mapping
from functools import partial

from edgesim.engine.kernel.clock import FINISH, Clock
from edgesim.engine.kernel.line import Queueing
from edgesim.engine.kernel.meter import Meter, meter_for
from edgesim.engine.kernel.server import Rule
from edgesim.engine.kernel.trip import Stop, Trip
from edgesim.engine.resources.devices import Devices
from edgesim.engine.resources.disciplines import discipline_of
from edgesim.model.cost import Tariff, tariff
from edgesim.model.holdings import Allotments
from edgesim.model.routes import Place, Route, Step
from edgesim.model.system import Shares
from edgesim.model.whereabouts import Whereabouts
from edgesim.world.world import World


class Surroundings:
    """All that resources have in common."""

    def __init__(
        self, clock: Clock, world: World, devices: Devices, on_drop: Callable[[Trip, int], None]
    ) -> None:
        self.clock = clock
        self.world = world
        self.system = world.system
        self.where = world.start
        self.devices = devices
        self.allotments = Allotments(len(world.system.users))
        self.fixed_rate = Rule(clock)
        """The rule of every server that shares nothing."""
        self._on_drop = on_drop
        self.plugins = dict(world.system.plugins)
        """By key. A copy of the engine has copies of them."""
        discipline = discipline_of(world.system, clock)
        self.queueing = {
            resource: Queueing(clock, turn, discipline)
            for turn, resource in enumerate(world.system.settling_order)
        }
        """By resource."""
        self._meters: dict[Tariff, Meter] = {}

    def cap_of(self, user: int) -> int:
        """The index of the CAP that a user is attached to."""
        cap: int = self.where.attached.item(user)
        return cap

    def device_tariff(self, user: int, resource: str) -> Tariff:
        """What a device spends at one of its own resources, at the most rate and power."""
        prices = tariff(self.system.users[user], resource, self.system.radio_energy == "power")
        assert prices is not None
        return prices

    def device_meter(self, user: int, resource: str) -> Meter:
        """The meter for one of a device's own resources. Users with one tariff have the same."""
        prices = self.device_tariff(user, resource)
        if prices not in self._meters:
            self._meters[prices] = meter_for(prices)
        return self._meters[prices]

    def drop(self, trip: Trip, status: int) -> None:
        """Take a trip's task out of the system.

        That is an event of its own, since the server that the trip comes from is still at work.
        """
        self.clock.call_at(self.clock.now, FINISH, partial(self._on_drop, trip, status))


class Provider:
    """A kind of resource. It makes a user's stop when a route first needs it."""

    resources: tuple[str, ...] = ()
    """The names by which steps ask for it."""

    def __init__(self, surroundings: Surroundings) -> None:
        self._surroundings = surroundings

    def new_stop(self, owner: "UserStops", step: Step) -> Stop:
        """The stop at which one user gets a step served."""
        raise NotImplementedError

    def shares_changed(self, cap: int, before: Mapping[int, Shares]) -> None:
        """Take up the new shares at a CAP. `before` has the old ones of the users concerned."""

    def device_changed(self, user: int) -> None:
        """Take up a user's new CPU rate or transmit power."""

    def users_moved(self, before: Whereabouts, handed_over: list[int]) -> None:
        """Take up the new whereabouts."""


class UserStops:
    """The stops of one user."""

    def __init__(self, user: int, providers: Mapping[str, Provider]) -> None:
        self.user = user
        self.stops: dict[tuple[str, int | None], Stop] = {}
        """By resource and CAP."""
        self.routes: dict[Place, tuple[Route, tuple[Stop, ...]]] = {}
        """The route of a whole task with its stops, by the place that runs it."""
        self._providers = providers

    def stop(self, step: Step) -> Stop:
        """The stop for a step."""
        address = step.resource, step.cap
        stop = self.stops.get(address)
        if stop is None:
            stop = self.stops[address] = self._providers[step.resource].new_stop(self, step)
        return stop
