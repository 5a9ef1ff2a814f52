"""The lines that users share: each cell's band, each CAP's CPU, and a shared cloud."""

import math
from dataclasses import dataclass
from statistics import fmean

import numpy as np

from edgesim.model.batch import Batch
from edgesim.model.loads import CapLoad
from edgesim.model.system import Shares
from edgesim.model.task import Task
from edgesim.optimize.allocation.shares import split_band
from edgesim.optimize.forecast.curves import link_curve, uplink_efficiency
from edgesim.optimize.forecast.experience import Experience, urgency
from edgesim.optimize.forecast.lines import SHARED_LINES, Outset, SharedLine

_SAMPLE = 200  # users or tasks that stand for a whole cell
_FEW = 8  # users whose present powers stand for all
_LEAST_WEIGHT = 1e-6
_ROUNDING = 1e-6  # seconds


@dataclass(slots=True)
class Band:
    """A cell's capacities, with the lines of its uplinks and downlinks."""

    capacity: Shares
    uplink: SharedLine
    downlink: SharedLine


class Commons:
    """The shared lines of a batch. Each is made when it is first asked for."""

    def __init__(self, batch: Batch, seen: Experience, outset: Outset) -> None:
        self.batch = batch
        self.seen = seen
        self.outset = outset
        self.busy_until = seen.busy_until
        """By CAP, a time before which its CPU cannot have done the work that was seen there."""
        system = batch.system
        if batch.rules.drop_late or system.caps_may_refuse or system.has_movement:
            self.busy_until = {}  # work may leave undone, so earlier epochs prove nothing
        self._system = system
        self._bands: dict[int, Band] = {}
        self._cpus: dict[int, SharedLine] = {}
        self._cloud: SharedLine | None = None
        self._tasks_by_cell: dict[int, list[Task]] = {}

    @property
    def is_lone_task(self) -> bool:
        """Whether a plan with choices has one task, and nothing else, to give the band to."""
        batch = self.batch
        if not self._system.has_choices or len(batch.tasks) != 1:
            return False
        return batch.tasks[0].graph is None and not batch.has_backlog

    def cpu(self, cap: int) -> SharedLine:
        """The line at a CAP's CPU."""
        if cap not in self._cpus:
            server = self._system.caps[cap]
            line = self._new_line(self._system.cap_sharing, server.cores, "cap_cpu", cap)
            _fill(line, self.batch.cap_loads[cap], server.cpu_rate)
            self._cpus[cap] = line
            self.busy_until[cap] = self.outset.now + line.seconds - _ROUNDING
        return self._cpus[cap]

    def queued(self, cap: int) -> float:
        """The seconds of work at a CAP's CPU, without making its line."""
        if cap in self._cpus:
            return self._cpus[cap].seconds
        load: CapLoad = self.batch.cap_loads[cap]
        seconds = load.cycles / self._system.caps[cap].cpu_rate
        self.busy_until[cap] = self.outset.now + seconds - _ROUNDING
        return seconds

    def cloud(self) -> SharedLine:
        """The line at a cloud that all users share."""
        if self._cloud is None:
            system = self._system
            self._cloud = self._new_line(
                system.cloud_sharing, system.cloud_cores, "cloud_cpu", None
            )
            _fill(self._cloud, self.batch.cloud_load, system.cloud_rate)
        return self._cloud

    def band(self, cap: int) -> Band:
        """The band of a CAP's cell."""
        if cap in self._bands:
            return self._bands[cap]
        system = self._system
        uplink = self._new_line(system.radio_sharing, system.subchannels or 1, "uplink", cap)
        downlink = self._new_line(system.radio_sharing, 1, "downlink", cap)
        if system.divided[0]:  # a count is enough, and costs no look at each user
            band = Band(system.caps[cap].capacity, uplink, downlink)
            load = self.batch.cap_loads[cap]
            _fill_with_typical_tasks(uplink, load.uplinks)
            _fill_with_typical_tasks(downlink, load.downlinks)
        else:
            band = Band(self._as_a_plan_splits_it(cap), uplink, downlink)
            self._fill_with_backlog(band, cap)
        if system.radio_energy == "power":
            self._set_powers(band, cap)
        self._bands[cap] = band
        return band

    def _new_line(self, sharing: str, servers: int, resource: str, cap: int | None) -> SharedLine:
        flow = self.seen.flows[resource, cap]
        weight = flow.weight / flow.tasks if flow.tasks else self._first_urgency(cap)
        return SHARED_LINES[sharing](servers, flow, self.outset, weight)

    def _first_urgency(self, cap: int | None) -> float:
        """What stands for a typical task's urgency where none was sent yet."""
        tasks = self.batch.tasks
        if not tasks:
            return 0.0
        if cap is not None and self._tasks_in(cap):
            return urgency(self._system, self._tasks_in(cap)[0])
        return urgency(self._system, tasks[0])

    def _tasks_in(self, cap: int) -> list[Task]:
        """The batch's tasks from a CAP's own users."""
        if not self._tasks_by_cell:
            for task in self.batch.tasks:
                self._tasks_by_cell.setdefault(self.batch.cap_of(task.user), []).append(task)
        return self._tasks_by_cell.get(cap, [])

    def _as_a_plan_splits_it(self, cap: int) -> Shares:
        """The capacities if the band is split by the roots of the bits in each direction."""
        server = self._system.caps[cap]
        if self.is_lone_task:
            return Shares(*split_band(server, *self._lone_needs()), server.cpu_rate)
        tasks = self._tasks_in(cap)[:_SAMPLE]
        up = math.sqrt(sum([task.input_bits + task.edge_bits / 4 for task in tasks]))
        down = math.sqrt(sum([task.output_bits + task.edge_bits / 4 for task in tasks]))
        up, down = split_band(server, up + 0.01 * down + 1e-9, down + 0.01 * up + 1e-9)
        return Shares(up, down, server.cpu_rate)

    def _lone_needs(self) -> tuple[float, float]:
        """The roots of what a lone task's transfers would cost on one hertz each."""
        batch = self.batch
        task = batch.tasks[0]
        device = batch.device(task.user)
        efficiency = device.uplink_efficiency
        sending = device.delay_weight or _LEAST_WEIGHT
        receiving = sending
        if self._system.radio_energy == "power":
            power = device.tx_power
            if self._system.physics is not None:
                hertz = self._system.caps[batch.cap_of(task.user)].capacity.uplink_hz
                curve = link_curve(batch, task.user, hertz, task.input_bits)
                speed = curve.best(device.delay_weight) or curve.most
                efficiency = speed / hertz
                power = curve.power(speed) * (self._system.physics.access == "fdma")
            sending += power
            receiving += device.rx_power
        up = math.sqrt(sending * task.input_bits / efficiency)
        down = math.sqrt(receiving * task.output_bits / device.downlink_efficiency)
        return up + _LEAST_WEIGHT * down + 1e-9, down + _LEAST_WEIGHT * up + 1e-9

    def _fill_with_backlog(self, band: Band, cap: int) -> None:
        batch = self.batch
        users = batch.network.cell_users[cap] if batch.network else batch.backlog.entries()
        for user in users:
            if batch.cap_of(user) != cap:
                continue
            work = batch.backlog[user]
            device = batch.device(user)
            if work.uplink:
                efficiency = device.uplink_efficiency
                if self._system.physics is not None:
                    power = batch.tx_powers[user] or device.tx_power
                    hertz = batch.shares[user].uplink_hz or band.capacity.uplink_hz
                    efficiency = uplink_efficiency(batch, user, power, hertz)
                rate = efficiency * band.capacity.uplink_hz
                _add_user(band.uplink, work.uplink / rate)
            if work.downlink:
                rate = device.downlink_efficiency * band.capacity.downlink_hz
                _add_user(band.downlink, work.downlink / rate)

    def _set_powers(self, band: Band, cap: int) -> None:
        users = self._system.users
        members = np.flatnonzero(self.batch.where.attached == cap)[:_SAMPLE]
        some = [users[user] for user in members] or users[:1]
        band.uplink.power = fmean(user.tx_power for user in some)
        band.downlink.power = fmean(user.rx_power for user in some)
        physics = self._system.physics
        if physics is not None and physics.access == "tdma":  # a bit costs the same on any share
            band.uplink.power = 0.0
        elif physics is not None and len(members):
            band.uplink.power = fmean(
                self.batch.tx_powers[user] for user in members[:_FEW].tolist()
            )


def _fill(line: SharedLine, load: CapLoad, cpu_rate: float) -> None:
    if load.cycles:
        line.seconds = load.cycles / cpu_rate
        line.users = load.users
        line.tasks = load.tasks


def _fill_with_typical_tasks(line: SharedLine, busy: int) -> None:
    if busy and line.flow.tasks:
        line.seconds = busy * line.flow.seconds / line.flow.tasks
        line.users = busy
        line.tasks = busy


def _add_user(line: SharedLine, seconds: float) -> None:
    line.seconds += seconds
    line.users += 1
    line.tasks += 1
