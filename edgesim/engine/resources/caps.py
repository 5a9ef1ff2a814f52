"""The CPUs of the CAPs."""

from collections.abc import Mapping

from edgesim.engine.kernel.trip import Stop
from edgesim.engine.resources.processor import Processor
from edgesim.engine.resources.provider import Provider, Surroundings, UserStops
from edgesim.engine.resources.room import Entrance, Room, WayOut
from edgesim.model.routes import Step
from edgesim.model.system import Shares
from edgesim.model.work import CAP_CPU


class CapCpus(Provider):
    """Each CAP has a processor, and a room if it has limits. They are made on first use."""

    resources = ("cap_cpu", "cap_entrance", "cap_exit")

    def __init__(self, surroundings: Surroundings) -> None:
        super().__init__(surroundings)
        self.processors: dict[int, Processor] = {}
        self.rooms: dict[int, Room] = {}

    def new_stop(self, owner: UserStops, step: Step) -> Stop:
        assert step.cap is not None
        if step.resource == "cap_entrance":
            return Entrance(self._room(step.cap))
        if step.resource == "cap_exit":
            return WayOut(self._room(step.cap))
        held = self._surroundings.allotments.cells[step.cap](owner.user)
        return self._processor(step.cap).new_stop(owner.user, held.cap_cycles_per_s)

    def shares_changed(self, cap: int, before: Mapping[int, Shares]) -> None:
        holdings = self._surroundings.allotments.cells[cap]
        shares = {}
        for user, old in before.items():
            share = holdings(user).cap_cycles_per_s
            if share != old.cap_cycles_per_s:
                shares[user] = share
        self._processor(cap).set_shares(holdings.totals.cap_cycles_per_s, shares)

    def _processor(self, index: int) -> Processor:
        if index not in self.processors:
            surroundings = self._surroundings
            system = surroundings.system
            self.processors[index] = Processor(
                surroundings,
                surroundings.queueing["cap_cpu"],
                surroundings.plugins.get("cap.sharing") or system.cap_sharing,
                system.caps[index].cpu_rate,
                system.caps[index].cores,
                surroundings.world.conditions.signal(0, CAP_CPU, index),
            )
        return self.processors[index]

    def _room(self, index: int) -> Room:
        if index not in self.rooms:
            self.rooms[index] = Room(self._surroundings, self._surroundings.system.caps[index])
        return self.rooms[index]
