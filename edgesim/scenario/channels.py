"""Each user's uplink and downlink: the mean efficiency, and how it varies."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import lru_cache

import numpy as np

from edgesim.basics.errors import InputError
from edgesim.model.fading import ergodic_efficiency
from edgesim.model.path_loss import LogDistance, PathLoss, PluginLoss
from edgesim.model.physics import NOMINAL_DB, shannon
from edgesim.model.plugin import Plugin
from edgesim.model.signal import Steps
from edgesim.reading.rate_log import RateLog, read_rate_log
from edgesim.scenario.gain_logs import LoggedGains
from edgesim.scenario.schema import Settings, for_user

DIRECTIONS = ("uplink", "downlink")
_MOST_SNR_DB = 200
_MOST_EFFICIENCY = 60  # bit/s/Hz, which needs nearly that SNR
_CYCLES_A_COHERENCE_TIME = 0.423
"""The usual rule: the coherence time is this over the Doppler frequency."""
_STEPS_A_COHERENCE_TIME = 10


@dataclass(frozen=True)
class Fading:
    """Rician block fading around a mean SNR. A K factor of 0 is Rayleigh."""

    snr: float
    k_factor: float
    coherence_time: float
    """How long one gain lasts."""
    correlation: float = 0.0
    """That of the scattered amplitudes of one block and the next."""


@dataclass(frozen=True)
class LoggedChannel:
    """Gains from a log, which multiply a mean SNR."""

    snr: float
    gains: LoggedGains


@dataclass(frozen=True)
class PluginChannel:
    """Gains from a plug-in, which multiply a mean SNR."""

    snr: float
    plugin: Plugin


@dataclass(frozen=True)
class Link:
    """One direction of a user's radio."""

    mean_efficiency: float
    variation: Fading | PluginChannel | LoggedChannel | Steps | None = None
    log_digest: str | None = None
    whole_band_rate: float | None = None
    """A log's mean bit/s, if it is the rate on the whole band of whichever cell the user is in.

    `mean_efficiency` is then that in the widest cell.
    """
    snr: float = field(default=math.nan, compare=False)
    """The mean SNR, if a key gives it or a distance. That of a physical link is nominal."""


Links = tuple[tuple[Link, Link], ...]
"""Per user, the uplink and the downlink."""


def read_logs(settings: Settings, users: int) -> dict[str, RateLog]:
    """The rate logs that some link follows, by file."""
    logs: dict[str, RateLog] = {}
    models = settings.channel.model
    if not isinstance(models, tuple):
        models = (models,)
    if "trace" not in models:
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
    files = channel.file
    if direction == "downlink" and channel.downlink_file:
        files = channel.downlink_file
    if not files:
        raise InputError("channel.model is 'trace', which needs a rate log in channel.file")
    if isinstance(files, str):
        return files
    return files[user % len(files)]


def build_links(
    settings: Settings,
    names: Sequence[str],
    logs: Mapping[str, RateLog],
    earlier: Links = (),
    gains: Sequence[LoggedGains] = (),
) -> Links:
    """All users' links. Those that follow a rate log are taken from `earlier`, if given."""
    path_loss = path_loss_of(settings, names)

    def link(user: int, side: int) -> Link:
        if earlier and earlier[user][side].log_digest:
            return earlier[user][side]
        if gains and for_user(settings.channel.model, user) == "gains":
            return _link_of_gains(settings, user, DIRECTIONS[side], gains[user], path_loss)
        return _link(settings, user, DIRECTIONS[side], logs, path_loss)

    if gains or _links_differ(settings):
        return tuple((link(user, 0), link(user, 1)) for user in range(len(names)))
    pair = link(0, 0), link(0, 1)
    return (pair,) * len(names)


def path_loss_of(settings: Settings, user_names: Sequence[str]) -> PathLoss:
    """The path loss of one run."""
    channel = settings.channel
    if channel.path_loss:
        return PluginLoss(channel.path_loss.fresh(), user_names)
    return LogDistance(channel.path_loss_exponent)


def _links_differ(settings: Settings) -> bool:
    """Whether any key of the links has a value for each user."""
    values = [settings.users.uplink_efficiency, settings.users.downlink_efficiency]
    values += dict(settings.channel).values()
    return any(isinstance(value, tuple) for value in values)


def link_model(settings: Settings, user: int, direction: str) -> str:
    """The word for the model of one link, or "plugin"."""
    if settings.channel.directions not in ("both", direction):
        return "constant"
    model = for_user(settings.channel.model, user)
    if isinstance(model, Plugin):
        return "plugin"
    return str(model)


def _link(
    settings: Settings, user: int, direction: str, logs: Mapping[str, RateLog], path_loss: PathLoss
) -> Link:
    model = link_model(settings, user, direction)
    efficiency = for_user(getattr(settings.users, f"{direction}_efficiency"), user)
    if model == "trace":
        log = logs[_log_file(settings, user, direction)]
        return _logged_link(settings, user, direction, log, efficiency)
    snr = _mean_snr(settings, user, direction, path_loss)
    link = _unlogged_link(settings, user, model, snr, efficiency)
    if snr is None:
        return link
    return replace(link, snr=snr)


def _link_of_gains(
    settings: Settings, user: int, direction: str, gains: LoggedGains, path_loss: PathLoss
) -> Link:
    """A link of a user who has a log of gains. Its mean efficiency is that at the mean SNR."""
    link = _link(settings, user, direction, {}, path_loss)
    if gains.mean_gain is not None:
        snr = gains.mean_gain * 10 ** (NOMINAL_DB / 10)
        link = Link(shannon(snr), snr=snr)
    if link_model(settings, user, direction) == "constant":
        return link
    snr = link.snr
    if math.isnan(snr):
        snr = _steady_snr(link.mean_efficiency)
    return replace(link, variation=LoggedChannel(snr, gains))


def _unlogged_link(
    settings: Settings, user: int, model: str, snr: float | None, efficiency: float
) -> Link:
    if model in ("rayleigh", "rician"):
        return _fading_link(settings, user, model, snr, efficiency)
    if snr is not None:
        efficiency = shannon(snr)
    if model != "plugin":
        return Link(efficiency)
    if snr is None:
        snr = _steady_snr(efficiency)
    return Link(efficiency, PluginChannel(snr, for_user(settings.channel.model, user)))


def _mean_snr(settings: Settings, user: int, direction: str, path_loss: PathLoss) -> float | None:
    """The mean SNR that is given or that follows from `channel.distance`, if any."""
    channel = settings.channel
    decibels = settings.given_db(direction, user)
    if decibels is not None:
        return math.pow(10, decibels / 10)
    if channel.distance is None:
        return None
    metres = np.array(for_user(channel.distance, user), float)
    decibels = settings.reference_db - path_loss.db(metres, user, 0.0).item()
    if abs(decibels) > _MOST_SNR_DB:
        raise InputError(f"channel.distance and the path loss give an SNR of {decibels:g} dB")
    return math.pow(10, decibels / 10)


def _fading_link(
    settings: Settings, user: int, model: str, snr: float | None, efficiency: float
) -> Link:
    """A link that fades around `snr`, or without one around the SNR that gives `efficiency`."""
    channel = settings.channel
    k_factor = 0.0
    if model == "rician":
        k_factor = for_user(channel.k_factor, user)
    if snr is None:
        snr = _fading_snr(efficiency, k_factor)
    else:
        efficiency = ergodic_efficiency(snr, k_factor)
    if channel.correlated or channel.doppler is not None:
        return Link(efficiency, Fading(snr, k_factor, *_gauss_markov_step(settings, user)))
    return Link(efficiency, Fading(snr, k_factor, for_user(channel.coherence_time, user)))


def _gauss_markov_step(settings: Settings, user: int) -> tuple[float, float]:
    """How long a step of correlated fading lasts, and the correlation from one to the next."""
    from scipy.special import j0

    doppler = for_user(settings.channel.doppler, user)
    coherence_time = for_user(settings.channel.coherence_time, user)
    if doppler is not None:
        coherence_time = _CYCLES_A_COHERENCE_TIME / doppler
    interval = settings.gain_interval or coherence_time / _STEPS_A_COHERENCE_TIME
    if doppler is None:
        return interval, math.pow(0.5, interval / coherence_time)
    return interval, float(j0(2 * math.pi * doppler * interval))


def _steady_snr(efficiency: float) -> float:
    """The SNR at which a link that does not fade has this efficiency."""
    if efficiency > _MOST_EFFICIENCY:
        raise InputError(f"a fading channel cannot have an efficiency of {efficiency:g} bit/s/Hz")
    return math.expm1(efficiency * math.log(2))


@lru_cache(maxsize=4096)
def _fading_snr(efficiency: float, k_factor: float) -> float:
    """The mean SNR at which a link that fades has this mean efficiency."""
    from scipy.optimize import brentq

    steady = _steady_snr(efficiency)

    def excess(factor: float) -> float:
        return ergodic_efficiency(factor * steady, k_factor) - efficiency

    # Fading costs less than a factor of 2 in SNR, and never gains.
    return float(brentq(excess, 0.9, 2.5) * steady)


def _logged_link(
    settings: Settings, user: int, direction: str, log: RateLog, usual_efficiency: float
) -> Link:
    """A link that follows a rate log."""
    channel = settings.channel
    radio = settings.radio
    bands = np.minimum(radio.total_bandwidth, getattr(radio, f"{direction}_bandwidth"))
    widest = float(bands.max())
    bandwidth = channel.bandwidth or widest
    if math.isinf(bandwidth) or math.isinf(widest):
        raise InputError(f"a rate log needs a finite bandwidth for the {direction}")
    mean = log.mean
    if not mean:
        return Link(usual_efficiency, Steps([0.0], [0.0]), log.digest)
    offset = for_user(channel.offset, user) - log.delay
    steps = _log_steps(log, channel.at_end, offset)
    if channel.bandwidth:
        return Link(mean / bandwidth, steps, log.digest)
    return Link(mean / bandwidth, steps, log.digest, whole_band_rate=mean)


def _log_steps(log: RateLog, at_end: str, offset: float) -> Steps | None:
    """A log as a signal, or None if its rate never changes."""
    if at_end != "stop" and len(log.rates) <= 1:
        return None
    return log.steps(log.factors, at_end, offset)
