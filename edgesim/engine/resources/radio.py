"""Each user's uplink and downlink, which follow it from cell to cell."""

import math
from collections.abc import Iterable, Mapping
from functools import partial

from edgesim.engine.kernel.clock import RESUME
from edgesim.engine.kernel.line import Queueing
from edgesim.engine.kernel.server import Rule
from edgesim.engine.kernel.station import Station
from edgesim.engine.kernel.trip import Stop, Trip
from edgesim.engine.resources.band import DIRECTIONS, Band
from edgesim.engine.resources.by_user import ByUser
from edgesim.engine.resources.device_part import DevicePart
from edgesim.engine.resources.interfering_link import InterferingLink
from edgesim.engine.resources.physical_link import Channel, PhysicalLink
from edgesim.engine.resources.provider import Provider, Surroundings, UserStops
from edgesim.engine.resources.subchannel import Subchannel
from edgesim.model.routes import Step
from edgesim.model.system import Shares
from edgesim.model.whereabouts import Whereabouts
from edgesim.model.work import DOWNLINK, UPLINK

_STAGES = (UPLINK, DOWNLINK)
_UP = DIRECTIONS.index("uplink")


class Radio:
    """One user's links, and the conditions that they are set for."""

    def __init__(
        self, user: int, home: int, efficiencies: tuple[float, float], is_covered: bool
    ) -> None:
        self.user = user
        self.links: dict[int, Station] = {}
        """By direction."""
        self.home = home
        self.efficiencies = efficiencies
        self.is_covered = is_covered
        self.moves_seen = 0
        """How many moves there had been when it was last brought up to date."""
        self.changed_at = -math.inf
        """When its conditions last changed, or when its present pause ends."""


class Radios(Provider):
    """Sets each link's rate from its user's cell, signal and shares.

    A step of movement only touches the radios that are sending. Others catch up when they start.
    """

    resources = DIRECTIONS

    def __init__(self, surroundings: Surroundings) -> None:
        super().__init__(surroundings)
        self.radios: ByUser[Radio] = ByUser()
        self.bands: dict[int, Band] = {}
        self._on_air: ByUser[Radio] = ByUser()
        """All moving users with a busy link, and some whose links have fallen idle."""
        self._paused_until: ByUser[float] = ByUser()
        self._moves = 0
        self._subchannels: dict[int, Subchannel] = {}

    def prepare(self, user: int) -> Radio:
        """Bring a user's radio up to date."""
        radio = self.radios.get(user)
        if radio is None:
            radio = self.radios[user] = Radio(user, *self._conditions_of(user))
            radio.moves_seen = self._moves
            radio.changed_at = self._paused_until.get(user, -math.inf)
        elif radio.moves_seen != self._moves:
            self._refresh(radio)
        return radio

    def new_stop(self, owner: UserStops, step: Step) -> Stop:
        radio = self.prepare(owner.user)
        direction = DIRECTIONS.index(step.resource)
        radio.links[direction] = self._new_link(radio, direction)
        self._set_rates(radio, [direction])
        return radio.links[direction]

    def _new_link(self, radio: Radio, direction: int) -> Station:
        surroundings = self._surroundings
        resource = DIRECTIONS[direction]
        queueing = surroundings.queueing[resource]
        rule = self._rule(radio, direction)
        if surroundings.system.physics or surroundings.system.batteries:
            return self._new_device_part(radio.user, direction, queueing, rule)
        meter = surroundings.device_meter(radio.user, resource)
        signal = surroundings.world.conditions.signal(radio.user, _STAGES[direction])
        if surroundings.world.movement is None:
            return Station(queueing, rule, 0.0, meter, signal)
        link = MovingLink(queueing, rule, 0.0, meter, signal)
        link.radios = self
        return link

    def _new_device_part(
        self, user: int, direction: int, queueing: Queueing, rule: Rule
    ) -> DevicePart:
        surroundings = self._surroundings
        conditions = surroundings.world.conditions
        physics = surroundings.system.physics
        stage = _STAGES[direction]
        supply = surroundings.devices.supply(user)
        tariff = surroundings.device_tariff(user, DIRECTIONS[direction])
        if physics is None:
            link = DevicePart(queueing, rule, supply, tariff, conditions.signal(user, stage))
        else:
            signal = conditions.gain_signal(user, stage)
            kind = InterferingLink if isinstance(rule, Subchannel) else PhysicalLink
            link = kind(queueing, rule, supply, tariff, signal, physics, stage == UPLINK)
        if surroundings.world.movement is not None:
            link.on_start = self.go_on_air
        return link

    def device_changed(self, user: int) -> None:
        if self._surroundings.system.physics and user in self.radios:
            radio = self.prepare(user)
            if uplink := radio.links.get(_UP):
                if uplink.rule is not self._rule(radio, _UP):
                    uplink.set_rule(self._rule(radio, _UP))
                self._set_rates(radio, [_UP])

    def busy_links(self, cap: int) -> tuple[int, int]:
        """How many of a cell's uplinks and downlinks are sending, where any rule counts them."""
        if cap not in self.bands:
            return 0, 0
        uplinks, downlinks = self.bands[cap].busy_links()
        for subchannel in self._subchannels.values():
            uplinks += subchannel.senders_in(cap)
        return uplinks, downlinks

    def _rule(self, radio: Radio, direction: int) -> Rule:
        surroundings = self._surroundings
        if direction != _UP or not surroundings.system.subchannels:
            return self._band(radio.home).rules[direction]
        index = surroundings.devices.subchannel(radio.user)
        if index not in self._subchannels:
            self._subchannels[index] = Subchannel(surroundings.clock, surroundings.system)
        return self._subchannels[index]

    def go_on_air(self, user: int) -> None:
        """Note that one of a moving user's links is starting."""
        self._on_air[user] = self.prepare(user)

    def awaits_coverage(self) -> bool:
        """Whether a moving user has a transfer that can go on once it is in range."""
        return any(not radio.is_covered for radio in self._on_air.values())

    def shares_changed(self, cap: int, before: Mapping[int, Shares]) -> None:
        holdings = self._surroundings.allotments.cells[cap]
        self._band(cap).set_totals(holdings.totals)
        for user, old in before.items():
            if user not in self.radios:
                continue
            radio = self.prepare(user)
            held = holdings(user)
            changed = [direction for direction in radio.links if held[direction] != old[direction]]
            if changed and radio.home == cap:
                self._set_rates(radio, changed)

    def users_moved(self, before: Whereabouts, handed_over: list[int]) -> None:
        self._moves += 1
        resumes = self._surroundings.clock.now + self._surroundings.world.rules.interruption
        for user in handed_over:
            self._paused_until[user] = resumes
        for user, radio in list(self._on_air.items()):
            if any(link.trip for link in radio.links.values()):
                self._refresh(radio)
            else:
                del self._on_air[user]
        for user in handed_over:
            if user in self.radios:
                self.prepare(user)

    def _conditions_of(self, user: int) -> tuple[int, tuple[float, float], bool]:
        surroundings = self._surroundings
        where = surroundings.where
        efficiencies = surroundings.system.efficiency(where, user)
        return surroundings.cap_of(user), efficiencies, where.is_covered(user)

    def _refresh(self, radio: Radio) -> None:
        """Set a radio to its user's present cell and signal, if anything has changed."""
        radio.moves_seen = self._moves
        now = self._surroundings.clock.now
        conditions = self._conditions_of(radio.user)
        is_paused = now < self._paused_until.get(radio.user, 0.0)
        if conditions == (radio.home, radio.efficiencies, radio.is_covered) and not is_paused:
            return
        old_home = radio.home
        radio.home, radio.efficiencies, radio.is_covered = conditions
        radio.changed_at = now
        if radio.home != old_home:
            for direction, link in radio.links.items():
                link.set_rule(self._rule(radio, direction))
        self._set_rates(radio, radio.links)

    def _set_rates(self, radio: Radio, directions: Iterable[int]) -> None:
        clock = self._surroundings.clock
        resumes = self._paused_until.get(radio.user, 0.0)
        is_paused = clock.now < resumes
        held = self._surroundings.allotments.cells[radio.home](radio.user)
        band = self._band(radio.home)
        for direction in sorted(directions):
            link = radio.links[direction]
            hertz = 0.0
            if radio.is_covered and not is_paused:
                hertz = band.hertz(direction, held)
            if isinstance(link, InterferingLink):
                link.home = radio.home
                link.gains = self._surroundings.system.gains_to_caps(
                    self._surroundings.where, radio.user
                )
            if isinstance(link, PhysicalLink):
                link.set_channel(self._channel(radio, direction), hertz, held[direction])
            else:
                link.set_rate(radio.efficiencies[direction] * hertz, held[direction])
        if is_paused:
            radio.changed_at = resumes
            clock.call_at(resumes, RESUME, partial(self._resume, radio))

    def _channel(self, radio: Radio, direction: int) -> Channel:
        surroundings = self._surroundings
        cap = surroundings.system.caps[radio.home]
        power = cap.tx_power
        if _STAGES[direction] == UPLINK:
            power = surroundings.devices.tx_power(radio.user)
        gain = surroundings.system.gain(surroundings.where, radio.user)
        return Channel(power, gain, cap.capacity[direction])

    def _resume(self, radio: Radio) -> None:
        radio.home, radio.efficiencies, radio.is_covered = self._conditions_of(radio.user)
        self._set_rates(radio, radio.links)

    def _band(self, cap: int) -> Band:
        if cap not in self.bands:
            self.bands[cap] = Band(self._surroundings, self._surroundings.system.caps[cap])
        return self.bands[cap]


class MovingLink(Station):
    """A moving user's uplink or downlink. It is only kept up to date while it is busy."""

    radios: Radios

    def serve(self, trip: Trip) -> None:
        self.radios.go_on_air(trip.task.user)
        super().serve(trip)
