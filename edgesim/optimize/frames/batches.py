"""From a batch to a frame, and from a frame's actions to a plan."""

from collections.abc import Mapping

from edgesim.basics.errors import InputError
from edgesim.model.batch import Batch
from edgesim.model.hardware import Shares
from edgesim.model.parts import NEGLIGIBLE, Site
from edgesim.model.plan import Plan
from edgesim.model.task import Task
from edgesim.optimize.frames.frame import Action, Device, Frame

_CLOCKED = ("period", "slot")


def frame_of(batch: Batch, wireless_power: bool) -> Frame:
    """The frame that begins with a batch, or an error that names the keys that it lacks.

    A frame lasts `batching.period`, and one second where epochs follow no clock. A user whose
    CPU or uplink is still busy with an earlier frame carries on as it is, and is left out.
    """
    _require_keys(batch, wireless_power)
    seconds = 1.0
    if batch.rules.trigger in _CLOCKED:
        seconds = batch.rules.period
    devices = {}
    for user, positions in batch.tasks_of.items():
        tasks = [batch.tasks[at] for at in positions if _is_work(batch.tasks[at])]
        backlog = batch.backlog[user]
        if tasks and not (backlog.local_cpu or backlog.uplink):
            devices[user] = _device(batch, user, tasks)
    band = batch.system.capacity.uplink_hz
    free_time = 1 - sum(_held_hertz(batch).values()) / band
    if free_time <= NEGLIGIBLE:
        free_time = 0.0
    return Frame(seconds, band, devices, free_time)


def frame_plan(batch: Batch, actions: Mapping[int, Action], rest: str) -> Plan:
    """The plan that carries out some actions, on each user's tasks in their order.

    `rest` is "wait" or "drop", for the data that does not fit in the frame.
    """
    system = batch.system
    sites: list[Site] = [rest] * len(batch.tasks)
    for position, task in enumerate(batch.tasks):
        if not task.cycles:
            sites[position] = "local"
        elif not task.input_bits:
            sites[position] = "cap"
    hertz = _held_hertz(batch)
    cpu_rates = {}
    tx_powers = {}
    for user, action in actions.items():
        positions = [at for at in batch.tasks_of[user] if _is_work(batch.tasks[at])]
        if action.time:
            hertz[user] = action.time * system.capacity.uplink_hz
            tx_powers[user] = action.tx_power
            site = "cap"
            sizes = [batch.tasks[at].input_bits for at in positions]
            room = action.bits
        else:
            cpu_rates[user] = action.cpu_rate or system.users[user].cpu_rate
            site = "local"
            sizes = [batch.tasks[at].cycles for at in positions]
            room = action.bits * sum(sizes) / sum(batch.tasks[at].input_bits for at in positions)
        for position, size in zip(positions, sizes):
            if room <= 0:
                break
            fraction = min(room / size, 1.0)
            sites[position] = {site: fraction, rest: 1 - fraction}
            room -= size
    users = len(system.users)
    shares = [Shares(hertz.get(user, 0.0), 0.0, system.cap_rate / users) for user in range(users)]
    return Plan(sites, shares, cpu_rates=cpu_rates, tx_powers=tx_powers)


def _is_work(task: Task) -> bool:
    """Whether a task takes some of the frame wherever it runs."""
    return task.input_bits > 0 and task.cycles > 0


def _held_hertz(batch: Batch) -> dict[int, float]:
    """The shares of the users who are still sending."""
    sending = [user for user in batch.active_users if batch.backlog[user].uplink]
    return {user: batch.shares[user].uplink_hz for user in sending}


def _device(batch: Batch, user: int, tasks: list[Task]) -> Device:
    system = batch.system
    assert system.physics is not None
    hardware = system.users[user]
    gain = batch.gain(user)
    bits = sum(task.input_bits for task in tasks)
    harvest = 0.0
    if system.batteries and system.batteries[user].is_wireless:
        harvest = system.batteries[user].efficiency * system.caps[0].charge_power * gain
    return Device(
        bits=bits,
        cycles_per_bit=sum(task.cycles for task in tasks) / bits,
        weight=hardware.weight,
        capacitance=hardware.capacitance,
        cpu_rate=hardware.cpu_rate,
        tx_power=hardware.tx_power,
        snr_per_watt=gain / system.physics.noise_in(system.capacity.uplink_hz),
        harvest=harvest,
    )


def _require_keys(batch: Batch, wireless_power: bool) -> None:
    batch.require_plain_tasks()
    system = batch.system
    physics = system.physics
    is_wireless = [battery.is_wireless for battery in system.batteries]
    needs = {
        "radio.noise or radio.noise_density": physics is not None,
        'radio.access = "tdma"': physics is not None and physics.access == "tdma",
        'radio.sharing = "reserved"': system.radio_sharing == "reserved",
        "users.capacitance": all(user.capacitance for user in system.users),
        "tasks.divisible = true": system.is_divisible,
        "tasks.output = 0": not any(task.output_bits for task in batch.tasks),
        "cap.count = 1": len(system.caps) == 1,
        "cap.cpu_rate above 0": system.cap_rate > 0,
        'batching.trigger = "period", "slot" or "idle"': batch.rules.trigger in (*_CLOCKED, "idle"),
    }
    if wireless_power:
        needs['battery.harvest = "wireless"'] = bool(is_wireless) and all(is_wireless)
        needs["cap.charge_power above 0"] = system.caps[0].charge_power > 0
        needs["users.idle_power = 0"] = not any(user.idle_power for user in system.users)
    else:
        needs['a battery.harvest other than "wireless"'] = not any(is_wireless)
    missing = [keys for keys, is_met in needs.items() if not is_met]
    if missing:
        raise InputError(f"it cannot plan this scenario. It needs {'; '.join(missing)}.")
