"""From checked settings to the system that they describe."""

from dataclasses import fields

from edgesim.errors import InputError, warn
from edgesim.limits import enforce
from edgesim.model.system import Cap, System, User
from edgesim.reading.task_table import TaskTable
from edgesim.scenario.channels import DIRECTIONS, Links
from edgesim.scenario.schema import DEFAULTS, LOG_LISTS, Settings, for_user


def user_names(settings: Settings, table: TaskTable | None) -> list[str]:
    names = table.user_names if table else []
    lists = {
        key: len(value)
        for key in DEFAULTS
        if isinstance(value := settings.value(key), tuple) and key != "tasks.rows"
    }
    if settings.is_given("users.count"):
        count, source = settings.users.count, "users.count is"
    elif names:
        count, source = len(names), "the number of users in the task table is"
    else:
        first = min(lists, key=LOG_LISTS.__contains__, default="")
        count, source = lists.get(first, settings.users.count), f"{first} has"
    enforce("users", count, "users.count")
    if count < len(names):
        raise InputError(
            f"users.count is {count}, but the task table has {len(names)} users. Remove the key."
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


def _users(settings: Settings, names: list[str], links: Links) -> tuple[User, ...]:
    radio, everyone = settings.radio, range(len(names))
    _, *keys = (field.name for field in fields(User))
    columns = {key: getattr(settings.users, key) for key in keys}
    for key, value in columns.items():
        is_same = isinstance(value, float)
        columns[key] = [value] * len(names) if is_same else [for_user(value, u) for u in everyone]
    for own, direction, side in zip(zip(*links), DIRECTIONS, ("tx", "rx")):
        columns[f"{direction}_efficiency"] = efficiencies = [link.mean_efficiency for link in own]
        if radio.energy == "power":
            # Planners need an energy per bit. This is the one on an equal part of the band.
            band = min(getattr(radio, f"{direction}_bandwidth"), radio.total_bandwidth / 2)
            columns[f"{side}_energy"] = [
                power / (efficiency * band / len(names))
                for power, efficiency in zip(columns[f"{side}_power"], efficiencies)
            ]
    return tuple(map(User, names, *columns.values()))


def build_system(settings: Settings, names: list[str], links: Links) -> System:
    radio, cap, cloud, usage = settings.radio, settings.cap, settings.cloud, settings.usage
    bands = radio.total_bandwidth, radio.uplink_bandwidth, radio.downlink_bandwidth
    return System(
        users=_users(settings, names, links),
        caps=(Cap("c0", cap.cpu_rate, cap.cores, cap.usage_weight, *bands),),
        cloud_rate=cloud.cpu_rate,
        backhaul_rate=cloud.backhaul_rate,
        cloud_usage_weight=cloud.usage_weight,
        rate_charge=usage.rate_charge,
        uplink_charge=usage.uplink_charge,
        downlink_charge=usage.downlink_charge,
        radio_sharing=radio.sharing,
        cap_sharing=cap.sharing if cap.cpu_rate or cap.sharing == "pooled" else "reserved",
        radio_energy=radio.energy,
        cloud_latency=cloud.latency,
        cloud_parallel=cloud.parallel,
        miss_penalty=settings.admission.miss_penalty,
    )
