"""The CPU of each user's device."""

from edgesim.engine.kernel.station import Station
from edgesim.engine.kernel.trip import Stop
from edgesim.engine.resources.by_user import ByUser
from edgesim.engine.resources.device_part import DevicePart
from edgesim.engine.resources.provider import Provider, Surroundings, UserStops
from edgesim.model.hardware import cycle_energy
from edgesim.model.routes import Step


class DeviceCpus(Provider):
    """Each device runs one task at a time, at its own rate."""

    resources = ("local_cpu",)

    def __init__(self, surroundings: Surroundings) -> None:
        super().__init__(surroundings)
        self._changeable: ByUser[DevicePart] = ByUser()

    def new_stop(self, owner: UserStops, step: Step) -> Stop:
        surroundings = self._surroundings
        user = owner.user
        device = surroundings.system.users[user]
        queueing = surroundings.queueing[step.resource]
        if not (device.capacitance or surroundings.system.batteries):
            meter = surroundings.device_meter(user, step.resource)
            return Station(queueing, surroundings.fixed_rate, device.cpu_rate, meter)
        supply = surroundings.devices.supply(user)
        tariff = surroundings.device_tariff(user, step.resource)
        self._changeable[user] = DevicePart(queueing, surroundings.fixed_rate, supply, tariff, None)
        self.device_changed(user)
        return self._changeable[user]

    def device_changed(self, user: int) -> None:
        cpu = self._changeable.get(user)
        if cpu is None:
            return
        rate = self._surroundings.devices.cpu_rate(user)
        capacitance = self._surroundings.system.users[user].capacitance
        if capacitance:
            cpu.set_tariff(cpu.tariff._replace(per_unit=cycle_energy(capacitance, rate)))
        cpu.set_rate(rate)
