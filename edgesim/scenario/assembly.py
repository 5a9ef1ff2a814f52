"""From checked settings to the system that they describe."""

import math
from collections.abc import Iterable
from dataclasses import fields, replace

import numpy as np

from edgesim.basics.errors import InputError, choose, suggestion, warn
from edgesim.basics.limits import enforce
from edgesim.model.plugin import Plugin
from edgesim.model.system import Cap, System, User
from edgesim.model.whereabouts import Whereabouts
from edgesim.reading.graphs.template import Template
from edgesim.reading.task_table import TaskTable
from edgesim.scenario.channels import DIRECTIONS, Links
from edgesim.scenario.geography import Geography
from edgesim.scenario.schema import DEFAULTS, LOG_LISTS, PER_CAP_SECTIONS, Settings, for_user


def user_names(settings: Settings, table: TaskTable | None, geography: Geography) -> list[str]:
    names, placed = table.user_names if table else [], geography.user_count
    others = (*PER_CAP_SECTIONS, "area.", "tasks.rows", "tasks.graph")
    lists = {
        key: len(value)
        for key in DEFAULTS
        if isinstance(value := settings.value(key), tuple) and not key.startswith(others)
    }
    file = "mobility.file" if geography.tracks else "users.file"
    if settings.is_given("users.count"):
        count, source = settings.users.count, "users.count is"
    elif placed:
        count, source = placed, f"the number of users in {file} is"
    elif names and not ("users.position" in lists or "users.cap" in lists):
        count, source = len(names), "the number of users in the task table is"
    else:
        first = min(lists, key=LOG_LISTS.__contains__, default="")
        count, source = lists.get(first, settings.users.count), f"{first} has"
    enforce("users", count, "users.count")
    if placed and count > placed:
        raise InputError(f"users.count is {count}, but {file} has {placed} users. Remove the key.")
    if geography.user_names:
        known = dict.fromkeys(_naming_for(names, geography)[:count])
        for name in [name for name in names if name not in known]:
            hint = suggestion(name, list(known)[:30])
            raise InputError(f"the task table has the user {name!r}, but {file} does not. {hint}")
        names = list(known)
    if count < len(names):
        raise InputError(
            f"{source} {count}, but the task table has {len(names)} users. Remove the key."
        )
    for key, length in lists.items():
        if key in LOG_LISTS and length:
            if length > count:
                warn(f"{key} has {length} logs for {count} users, so {length - count} are not used")
        elif length != count or length == 0:
            raise InputError(
                f"{key} has {length} values, but {source} {count}. Give one, or one per user."
            )
    taken = set(names)
    spare = (name for index in range(len(names), 2 * count) if (name := f"u{index}") not in taken)
    return names + [next(spare) for _ in range(count - len(names))]


def _naming_for(wanted: list[str], geography: Geography) -> list[str]:
    """The users' names in their file, or their ids if the task table goes by those."""
    if geography.users:
        for names in geography.users.namings:
            if set(wanted) <= set(names):
                return names
    return geography.user_names or []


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
    everyone = range(len(names))
    _, *keys = (field.name for field in fields(User))
    columns = {key: getattr(settings.users, key) for key in keys}
    for key, value in columns.items():
        is_same = isinstance(value, float)
        columns[key] = [value] * len(names) if is_same else [for_user(value, u) for u in everyone]
    for own, direction in zip(zip(*links), DIRECTIONS):
        columns[f"{direction}_efficiency"] = [link.mean_efficiency for link in own]
    return tuple(map(User, names, *columns.values()))


def _caps(settings: Settings, geography: Geography) -> tuple[Cap, ...]:
    cap, radio = settings.cap, settings.radio
    bands = radio.total_bandwidth, radio.uplink_bandwidth, radio.downlink_bandwidth
    xy = (
        (math.nan, math.nan)
        if geography.cap_xy is None
        else map(tuple, geography.cap_xy.T.tolist())
    )
    powers = cap.idle_power, cap.energy_per_cycle
    columns = (
        cap.cpu_rate,
        cap.cores,
        cap.usage_weight,
        *bands,
        *xy,
        *powers,
        cap.buffer,
        cap.memory,
    )
    return tuple(
        Cap(name, *(for_user(column, index) for column in columns))
        for index, name in enumerate(geography.cap_names)
    )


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
    settings: Settings, names: list[str], links: Links, geography: Geography
) -> System:
    """Without positions of the users. The world adds them, since a seed may draw them."""
    radio, cap, cloud, usage = settings.radio, settings.cap, settings.cloud, settings.usage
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
        radio_energy=radio.energy,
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
    )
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
