"""From checked settings to the system that they describe."""

from collections.abc import Iterable
from dataclasses import fields, replace
from typing import Any

import numpy as np

from edgesim.basics.errors import InputError, choose, warn
from edgesim.model.hardware import cycle_energy
from edgesim.model.plugin import Plugin
from edgesim.model.system import Cap, System, User
from edgesim.model.whereabouts import Whereabouts
from edgesim.reading.graphs.template import Template
from edgesim.reading.task_table import TaskTable
from edgesim.scenario.channels import DIRECTIONS, Links
from edgesim.scenario.devices import batteries_of, physics_of
from edgesim.scenario.geography import Geography
from edgesim.scenario.harvest_logs import LoggedHarvest
from edgesim.scenario.schema import Settings, for_user


def report_replaced_caps(settings: Settings, geography: Geography) -> None:
    """Warn if users.cap says something else than the column of users.file."""
    given = settings.users.cap
    column = geography.users and geography.users.caps
    if not (given and column):
        return
    names = [given] * len(column) if isinstance(given, str) else list(given)
    if names != column[: len(names)]:
        warn("the CAPs in users.file are not used: users.cap takes their place")


def _users(settings: Settings, names: list[str], links: Links) -> tuple[User, ...]:
    """The devices. Each field of `User` but its name is a key under [users]."""
    columns = {}
    for field in fields(User)[1:]:
        value = getattr(settings.users, field.name)
        if isinstance(value, tuple):
            columns[field.name] = [for_user(value, user) for user in range(len(names))]
        else:
            columns[field.name] = [for_user(value, 0)] * len(names)
    for side, direction in enumerate(DIRECTIONS):
        columns[f"{direction}_efficiency"] = [pair[side].mean_efficiency for pair in links]
    if settings.users.capacitance is None:
        columns["capacitance"] = [0.0] * len(names)
    else:
        pairs = zip(columns["capacitance"], columns["cpu_rate"])
        columns["energy_per_cycle"] = [cycle_energy(*pair) for pair in pairs]
    return tuple(map(User, names, *columns.values()))


def _caps(settings: Settings, geography: Geography) -> tuple[Cap, ...]:
    """The CAPs. Those that have no place yet are at NaN."""
    cap = settings.cap
    radio = settings.radio
    values: dict[str, Any] = {
        "cpu_rate": cap.cpu_rate,
        "cores": 1 if isinstance(cap.sharing, Plugin) else cap.cores,  # a plug-in divides it all
        "usage_weight": cap.usage_weight,
        "total_bandwidth": radio.total_bandwidth,
        "uplink_bandwidth": radio.uplink_bandwidth,
        "downlink_bandwidth": radio.downlink_bandwidth,
        "idle_power": cap.idle_power,
        "energy_per_cycle": cap.energy_per_cycle,
        "buffer": cap.buffer,
        "memory": cap.memory,
        "tx_power": cap.tx_power,
        "charge_power": cap.charge_power,
    }
    if geography.cap_xy is not None:
        values["x"] = tuple(geography.cap_xy[:, 0].tolist())
        values["y"] = tuple(geography.cap_xy[:, 1].tolist())
    caps = []
    for index, name in enumerate(geography.cap_names):
        own = {field: for_user(value, index) for field, value in values.items()}
        caps.append(Cap(name, **own))
    return tuple(caps)


def given_caps(settings: Settings, geography: Geography, users: int) -> list[int] | None:
    """The index of each user's first CAP, if the scenario says."""
    names = settings.users.cap or (geography.users and geography.users.caps)
    if not names:
        return None
    index = {name: at for at, name in enumerate(geography.cap_names)}
    own = [names] * users if isinstance(names, str) else names[:users]
    if geography.caps:  # a file with names and ids lets a user go by either
        for naming in geography.caps.namings:
            if set(own) - index.keys() and set(own) <= set(naming[: len(index)]):
                index = {name: at for at, name in enumerate(naming)}
    for name in set(own) - index.keys():
        choose("CAP in users.cap:", name, index)
    return [index[name] for name in own]


def build_system(
    settings: Settings,
    names: list[str],
    links: Links,
    geography: Geography,
    harvest_logs: tuple[LoggedHarvest, ...],
) -> System:
    """The system without the users' positions. The world adds them, as a seed may draw them."""
    radio = settings.radio
    cap = settings.cap
    cloud = settings.cloud
    usage = settings.usage
    caps = _caps(settings, geography)
    attached = given_caps(settings, geography, len(names)) or np.arange(len(names)) % len(caps)
    plugins = _engine_plugins(settings)
    cap_sharing = _word(cap.sharing, "equal")
    has_cpu = any(each.cpu_rate for each in caps)
    if not has_cpu and cap_sharing != "pooled":
        cap_sharing = "reserved"
        plugins.pop("cap.sharing", None)
    system = System(
        users=_users(settings, names, links),
        caps=caps,
        cloud_rate=cloud.cpu_rate,
        backhaul_rate=cloud.backhaul_rate,
        cloud_usage_weight=cloud.usage_weight,
        rate_charge=usage.rate_charge,
        uplink_charge=usage.uplink_charge,
        downlink_charge=usage.downlink_charge,
        radio_sharing=_word(radio.sharing, "equal"),
        cap_sharing=cap_sharing,
        radio_energy="power" if radio.is_physical else radio.energy,
        cloud_latency=cloud.latency,
        cloud_parallel=cloud.parallel,
        miss_penalty=settings.admission.miss_penalty,
        forward_rate=cap.forward_rate if caps[1:] else 0.0,
        forward_latency=cap.forward_latency if caps[1:] else 0.0,
        has_movement=bool(settings.mobility.kind),
        places=Whereabouts(np.array(attached)) if caps[1:] else None,
        cloud_sharing=cloud.sharing,
        cloud_cores=cloud.cores,
        discipline=_word(settings.queues.discipline, "plugin"),
        plugins=plugins,
        logged_rates=_logged_rates(links, caps),
        physics=physics_of(settings, links, caps),
        batteries=batteries_of(settings, names, caps, harvest_logs),
        subchannels=radio.subchannels if radio.sharing == "subchannels" else 0,
        interference=radio.interference,
        is_divisible=settings.tasks.divisible,
        may_refuse=settings.admission.may_refuse,
    )
    if system.physics and system.physics.gains is None:  # the efficiencies await the positions
        return system
    return system.with_users_in_their_cells()


def _word(kind: str | Plugin, for_plugin: str) -> str:
    """The word by which the system knows a kind."""
    if isinstance(kind, Plugin):
        return for_plugin
    return kind


def _engine_plugins(settings: Settings) -> dict[str, Plugin]:
    """By key, the plug-ins that the engine calls while it runs."""
    kinds = [settings.queues.discipline, settings.radio.sharing, settings.cap.sharing]
    kinds.extend(settings.measures.values())
    return {kind.key: kind for kind in kinds if isinstance(kind, Plugin)}


def _logged_rates(links: Links, caps: tuple[Cap, ...]) -> dict[tuple[int, int], float]:
    """The rates of the links whose efficiency depends on the band of the cell."""
    bands = {(cap.capacity.uplink_hz, cap.capacity.downlink_hz) for cap in caps}
    if len(bands) == 1:
        return {}
    return {
        (user, side): link.whole_band_rate
        for user, pair in enumerate(links)
        for side, link in enumerate(pair)
        if link.whole_band_rate is not None
    }


def with_task_facts(
    system: System, settings: Settings, table: TaskTable | None, templates: Iterable[Template]
) -> System:
    """Whether there are graphs or pins, so that a policy can tell at its first epoch."""
    pins = {kind.pin for kind in settings.tasks.kinds.values()}
    pins |= {node.pin for template in templates for node in template.nodes}
    pins |= set(table.names.get("pin", ()) if table else ())
    if "cloud" in pins and "cloud" not in system.sites:
        raise InputError("a task is pinned to the cloud, but there is none: cloud.cpu_rate is 0")
    if "cap" in pins and "cap" not in system.sites:
        raise InputError("a task is pinned to a CAP, but none has a CPU: cap.cpu_rate is 0")
    for pin in filter(None, pins):
        choose("site for a pin:", str(pin), [*system.sites, *system.cap_sites])
    has_graphs = bool(settings.tasks.graph or (table and any(table.names.get("graph", ()))))
    return replace(system, has_graphs=has_graphs, has_pins=any(pins))
