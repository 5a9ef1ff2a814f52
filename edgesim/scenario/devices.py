"""Physical links and batteries, from their keys."""

import math
from dataclasses import replace

from edgesim.basics.errors import InputError
from edgesim.model.hardware import Battery, Cap
from edgesim.model.physics import NOMINAL_DB, Physics
from edgesim.scenario.channels import DIRECTIONS, Fading, Link, Links, link_model
from edgesim.scenario.fields import WIRELESS
from edgesim.scenario.geography import places_users
from edgesim.scenario.harvest_logs import LoggedHarvest
from edgesim.scenario.schema import DEFAULTS, Settings, for_user, is_drawn

_RESTART = 0.1  # of the capacity


class DrawnValues(tuple[float, ...]):
    """Each user's value of a key, as a seed drew it."""


def physics_of(settings: Settings, links: Links, caps: tuple[Cap, ...]) -> Physics | None:
    """What physical links need, if a noise key makes them so."""
    radio = settings.radio
    if radio.sharing == "subchannels" and not (radio.is_physical and radio.access == "fdma"):
        raise InputError(
            'radio.sharing = "subchannels" needs radio.noise or radio.noise_density, '
            'and radio.access = "fdma"'
        )
    if not radio.is_physical:
        return None
    _check_links(settings, len(links), caps)
    gains = None
    if settings.channel.gain_db is not None or not places_users(settings):
        gains = tuple(uplink.snr / 10 ** (NOMINAL_DB / 10) for uplink, _ in links)
    coherence = settings.channel.coherence_time
    return Physics(
        noise=radio.noise or 0.0,
        noise_density=radio.noise_density or 0.0,
        access=radio.access,
        gains=gains,
        k_factors=tuple((_k_factor(up), _k_factor(down)) for up, down in links),
        coherence_times=tuple(for_user(coherence, user) for user in range(len(links))),
    )


def _k_factor(link: Link) -> float:
    if isinstance(link.variation, Fading):
        return link.variation.k_factor
    return math.inf


def _check_links(settings: Settings, users: int, caps: tuple[Cap, ...]) -> None:
    radio = settings.radio
    channel = settings.channel
    if radio.noise and radio.noise_density:
        raise InputError("radio.noise and radio.noise_density are both set. Keep one of them.")
    key = "radio.noise" if radio.noise else "radio.noise_density"
    for direction in DIRECTIONS:
        if getattr(channel, f"{direction}_snr_db") is not None:
            raise InputError(
                f"with {key}, the SNR follows from the power and the gain. "
                f"Give channel.gain_db in place of channel.{direction}_snr_db."
            )
        if any(link_model(settings, user, direction) == "trace" for user in range(users)):
            raise InputError(f"with {key}, a rate follows from the power, so it cannot be a log's")
    has_logs = all(for_user(channel.model, user) == "gains" for user in range(users))
    has_distance = channel.distance is not None or places_users(settings)
    if channel.gain_db is None and not has_distance and not has_logs:
        raise InputError(
            f"{key} needs each user's gain. Set channel.gain_db, channel.distance or positions."
        )
    if not all(for_user(settings.users.tx_power, user) for user in range(users)):
        raise InputError(f"with {key}, users.tx_power must be above 0")
    for cap in caps:
        if math.isinf(cap.capacity.uplink_hz):
            raise InputError(f"{key} needs a finite radio.uplink_bandwidth or total_bandwidth")
        if radio.noise_density and math.isinf(cap.capacity.downlink_hz):
            raise InputError(f"{key} needs a finite radio.downlink_bandwidth or total_bandwidth")


def batteries_of(
    settings: Settings, names: list[str], caps: tuple[Cap, ...], logs: tuple[LoggedHarvest, ...]
) -> tuple[Battery, ...]:
    """Each user's battery, or none if energy never runs out."""
    keys = settings.battery
    if keys.capacity is None:
        for name, value in keys:
            if value != DEFAULTS[f"battery.{name}"]:
                raise InputError(f"battery.{name} is set, but a battery needs battery.capacity")
        return ()
    batteries = tuple(_battery(settings, user, name) for user, name in enumerate(names))
    if logs:
        pairs = zip(batteries, logs)
        batteries = tuple(replace(battery, mean_harvest=own.log.mean) for battery, own in pairs)
    radio = settings.radio
    is_per_bit = radio.energy == "per_bit" and not radio.is_physical
    if is_per_bit and any(math.inf in cap.capacity[:2] for cap in caps):
        raise InputError(
            "a battery cannot pay for a transfer that takes no time. Give radio.total_bandwidth "
            'a finite value, or set radio.energy = "power".'
        )
    is_by_time = radio.is_physical and radio.access == "tdma" and radio.sharing == "reserved"
    if keys.has_wireless and not is_by_time:
        raise InputError(
            'battery.harvest = "wireless" uses the time that plans give to nobody. It needs '
            'radio.access = "tdma", radio.sharing = "reserved", and radio.noise or noise_density.'
        )
    return batteries


def _battery(settings: Settings, user: int, name: str) -> Battery:
    keys = settings.battery
    capacity = for_user(keys.capacity, user)
    levels = {"initial": capacity, "restart": _RESTART * capacity}
    for key in levels:
        level = for_user(getattr(keys, key), user)
        if level is None:
            continue
        levels[key] = min(level, capacity)
        if level <= capacity:
            continue
        is_by_chance = _is_by_chance(keys.capacity) or _is_by_chance(getattr(keys, key))
        if not is_by_chance:
            raise InputError(
                f"battery.{key} of user {name!r} is {level:g} J, "
                f"but its battery.capacity is {capacity:g} J"
            )
    harvest = for_user(keys.harvest, user)
    is_wireless = harvest == WIRELESS
    return Battery(
        capacity=capacity,
        initial=levels["initial"],
        restart=levels["restart"],
        mean_harvest=0.0 if is_wireless else harvest,
        harvest_period=for_user(keys.harvest_period, user),
        is_wireless=is_wireless,
        efficiency=min(for_user(keys.efficiency, user), 1.0),  # a draw may be above
    )


def _is_by_chance(value: object) -> bool:
    return isinstance(value, DrawnValues) or is_drawn(value)
