"""Each user's uplink and downlink: the mean efficiency, and how it varies."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from edgesim.basics.errors import InputError
from edgesim.model.coverage import path_loss_snr_db
from edgesim.model.fading import ergodic_efficiency
from edgesim.model.signal import Steps
from edgesim.reading.rate_log import RateLog, read_rate_log
from edgesim.scenario.schema import Settings, for_user

DIRECTIONS = ("uplink", "downlink")


@dataclass(frozen=True)
class Fading:
    snr: float
    k_factor: float
    coherence_time: float


@dataclass(frozen=True)
class Link:
    mean_efficiency: float
    variation: Fading | Steps | None = None
    log_digest: str | None = None
    whole_band_rate: float | None = None
    """A log's mean bit/s, if it is the rate on the whole band of whichever cell the user is in.

    `mean_efficiency` is then that in the widest cell.
    """


Links = tuple[tuple[Link, Link], ...]
"""Per user, the uplink and the downlink."""


def read_logs(settings: Settings, users: int) -> dict[str, RateLog]:
    """The rate logs that some link follows, by file."""
    logs: dict[str, RateLog] = {}
    if "trace" not in np.atleast_1d(settings.channel.model):
        return logs
    seen_headers: set[tuple[str, ...]] = set()
    for user in range(users):
        for direction in DIRECTIONS:
            if link_model(settings, user, direction) != "trace":
                continue
            file = _log_file(settings, user, direction)
            if file not in logs:
                logs[file] = read_rate_log(file, settings.channel, seen_headers)
    return logs


def _log_file(settings: Settings, user: int, direction: str) -> str:
    channel = settings.channel
    file = (direction == "downlink" and channel.downlink_file) or channel.file
    if not file:
        raise InputError("channel.model is 'trace', which needs a rate log in channel.file")
    return file if isinstance(file, str) else file[user % len(file)]


def build_links(
    settings: Settings, users: int, logs: Mapping[str, RateLog], earlier: Links = ()
) -> Links:
    """All users' links. Those that follow a rate log are taken from `earlier`, if given."""

    def pair(user: int) -> tuple[Link, Link]:
        up, down = (
            earlier[user][side]
            if earlier and earlier[user][side].log_digest
            else _link(settings, user, direction, logs)
            for side, direction in enumerate(DIRECTIONS)
        )
        return up, down

    own = settings.users.uplink_efficiency, settings.users.downlink_efficiency
    differ = any(isinstance(value, tuple) for value in (*own, *dict(settings.channel).values()))
    return tuple(map(pair, range(users))) if differ else (pair(0),) * users


def link_model(settings: Settings, user: int, direction: str) -> str:
    is_covered = settings.channel.directions in ("both", direction)
    return str(for_user(settings.channel.model, user)) if is_covered else "constant"


def _link(settings: Settings, user: int, direction: str, logs: Mapping[str, RateLog]) -> Link:
    channel, model = settings.channel, link_model(settings, user, direction)
    efficiency = for_user(getattr(settings.users, f"{direction}_efficiency"), user)
    if model == "trace":
        log = logs[_log_file(settings, user, direction)]
        return _traced(settings, user, direction, log, efficiency)
    snr = _mean_snr(settings, user, direction)
    if model == "constant":
        return Link(efficiency if snr is None else math.log1p(snr) / math.log(2))
    k_factor = for_user(channel.k_factor, user) if model == "rician" else 0.0
    if snr is None:
        snr = _snr_for(efficiency, k_factor)
    else:
        efficiency = ergodic_efficiency(snr, k_factor)
    return Link(efficiency, Fading(snr, k_factor, for_user(channel.coherence_time, user)))


def _mean_snr(settings: Settings, user: int, direction: str) -> float | None:
    channel = settings.channel
    decibels = for_user(getattr(channel, f"{direction}_snr_db"), user)
    if decibels is None and channel.distance is not None:
        metres = for_user(channel.distance, user)
        decibels = path_loss_snr_db(channel.reference_snr_db, channel.path_loss_exponent, metres)
        if abs(decibels) > 200:
            raise InputError(f"channel.distance and the path loss give an SNR of {decibels:g} dB")
    return None if decibels is None else math.pow(10, decibels / 10)


@lru_cache(maxsize=4096)
def _snr_for(efficiency: float, k_factor: float) -> float:
    from scipy.optimize import brentq

    if efficiency > 60:
        raise InputError(f"a fading channel cannot have an efficiency of {efficiency:g} bit/s/Hz")
    # Fading costs less than a factor of 2 in SNR, and never gains.
    steady = math.expm1(efficiency * math.log(2))
    factor = brentq(lambda f: ergodic_efficiency(f * steady, k_factor) - efficiency, 0.9, 2.5)
    return float(factor * steady)


def _traced(settings: Settings, user: int, direction: str, log: RateLog, usual: float) -> Link:
    channel, radio = settings.channel, settings.radio
    whole = float(np.minimum(radio.total_bandwidth, getattr(radio, f"{direction}_bandwidth")).max())
    bandwidth = channel.bandwidth or whole
    if math.isinf(bandwidth) or math.isinf(whole):
        raise InputError(f"a rate log needs a finite bandwidth for the {direction}")
    mean = log.mean
    offset = for_user(channel.offset, user) - log.delay
    if not mean:
        return Link(usual, Steps([0.0], [0.0]), log.digest)
    factors = log.factors
    if channel.at_end == "stop":
        starts = [-math.inf, *log.starts, log.length]
        steps: Steps | None = Steps(starts, [0.0, *factors, 0.0], offset=offset)
    elif len(factors) > 1:
        steps = Steps(
            log.starts, factors, log.length if channel.at_end == "repeat" else math.inf, offset
        )
    else:
        steps = None
    if channel.bandwidth:
        return Link(mean / bandwidth, steps, log.digest)
    return Link(mean / bandwidth, steps, log.digest, whole_band_rate=mean)
