"""From checked settings to the system that they describe."""

from edgesim.errors import InputError
from edgesim.limits import enforce
from edgesim.model.system import System, User
from edgesim.reading.task_table import TaskTable
from edgesim.scenario.channels import Link
from edgesim.scenario.schema import DEFAULTS, Settings, for_user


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
        first = next(iter(lists), "")
        count, source = lists.get(first, settings.users.count), f"{first} has"
    enforce("users", count, "users.count")
    if count < len(names):
        raise InputError(
            f"users.count is {count}, but the task table has {len(names)} users. Remove the key."
        )
    for key, length in lists.items():
        if length != count or length == 0:
            raise InputError(
                f"{key} has {length} values, but {source} {count}. Give one, or one per user."
            )
    taken = set(names)
    spare = (name for index in range(len(names), 2 * count) if (name := f"u{index}") not in taken)
    return names + [next(spare) for _ in range(count - len(names))]


def _user(settings: Settings, index: int, names: list[str], links: tuple[Link, Link]) -> User:
    values = {key: for_user(value, index) for key, value in settings.users if key != "count"}
    radio = settings.radio
    for link, direction, side in zip(links, ("uplink", "downlink"), ("tx", "rx")):
        values[f"{direction}_efficiency"] = link.mean_efficiency
        if radio.energy == "power":
            # Planners need an energy per bit. This is the one on an equal part of the band.
            band = min(getattr(radio, f"{direction}_bandwidth"), radio.total_bandwidth / 2)
            rate = link.mean_efficiency * band / len(names)
            values[f"{side}_energy"] = values[f"{side}_power"] / rate
    return User(names[index], **values)


def build_system(
    settings: Settings, names: list[str], links: tuple[tuple[Link, Link], ...]
) -> System:
    radio, cap, cloud, usage = settings.radio, settings.cap, settings.cloud, settings.usage
    users = tuple(_user(settings, index, names, pair) for index, pair in enumerate(links))
    pooled = ("uplink", "downlink") * (radio.sharing == "pooled")
    return System(
        users=users,
        total_bandwidth=radio.total_bandwidth,
        uplink_bandwidth=radio.uplink_bandwidth,
        downlink_bandwidth=radio.downlink_bandwidth,
        cap_rate=cap.cpu_rate,
        cloud_rate=cloud.cpu_rate,
        backhaul_rate=cloud.backhaul_rate,
        cap_usage_weight=cap.usage_weight,
        cloud_usage_weight=cloud.usage_weight,
        rate_charge=usage.rate_charge,
        uplink_charge=usage.uplink_charge,
        downlink_charge=usage.downlink_charge,
        pooled_stages=pooled + ("cap_cpu",) * (cap.sharing == "pooled"),
        radio_energy=radio.energy,
    )
