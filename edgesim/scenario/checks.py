"""Checks across keys: what cannot be run, and what would silently do nothing."""

import math
from collections.abc import Iterator

import numpy as np

from edgesim.errors import InputError, choose, warn
from edgesim.limits import enforce
from edgesim.model.instants import has_reached
from edgesim.scenario.channels import DIRECTIONS, link_model
from edgesim.scenario.scenario import Scenario
from edgesim.scenario.schema import DEFAULTS, TableSection, for_user


def expected_tasks(scenario: Scenario) -> float:
    users = range(len(scenario.system.users))
    arrivals = scenario.settings.arrivals
    if scenario.table is not None:
        return scenario.table.length
    if not scenario.is_dynamic:
        return sum(for_user(scenario.settings.tasks.per_user, user) for user in users)
    events = sum(for_user(arrivals.rate, user) for user in users) * arrivals.until
    if arrivals.process == "periodic":
        events += len(users)
    return float(events * max(arrivals.batch_size.mean, 1))


def refuse_impossible(scenario: Scenario) -> None:
    arrivals, batching = scenario.settings.arrivals, scenario.settings.batching
    tasks = expected_tasks(scenario)
    enforce("tasks", tasks, "the expected number of tasks in a run")
    names = [user.name for user in scenario.system.users]
    for target, outage in scenario.settings.outage:
        for name in (outage and outage.users) or ():
            choose(f"user in outage.{target}:", name, names)
    cap = scenario.settings.cap
    if cap.cores != 1 and cap.sharing not in ("equal", "fifo"):
        raise InputError(
            f"cap.cores is {cap.cores}, but under {cap.sharing} sharing a plan divides the CPU. "
            'Set cap.sharing to "equal" or "fifo", or remove cap.cores.'
        )
    if scenario.table is not None and (kinds := scenario.settings.tasks.kinds):
        for name in filter(None, dict.fromkeys(scenario.table.names.get("kind", ()))):
            choose("kind in the task table (tasks.kinds defines them):", name, kinds)
    if not scenario.is_dynamic:
        return
    if scenario.table is not None and not scenario.is_traced:
        raise InputError(
            "[arrivals] is set, but the task table has no arrival column. "
            "Map one with tasks.columns.arrival, or remove [arrivals]."
        )
    if arrivals.warmup > 0 and arrivals.warmup >= scenario.horizon:
        raise InputError(
            f"arrivals.warmup is {arrivals.warmup:g} s, but arrivals end at "
            f"{scenario.horizon:g} s. Shorten it, or nothing is measured."
        )
    enforce("tasks", arrivals.batch_size.mean, "arrivals.batch_size")
    room = scenario.settings.admission.buffer * len(names)
    if batching.trigger == "count" and batching.count > room and math.isinf(batching.max_wait):
        raise InputError(
            f"batching.count is {batching.count}, but admission.buffer lets only {room} wait. "
            "Lower the count, or set batching.max_wait."
        )
    epochs = tasks
    if batching.trigger == "period":
        epochs = min(tasks, scenario.horizon / batching.period + 1)
    elif batching.trigger == "count" and math.isinf(batching.max_wait):
        epochs = tasks / batching.count
    enforce("epochs", max(epochs, tasks / batching.max_size), "the possible number of epochs")
    if scenario.table is not None:
        if late := (
            ~has_reached(scenario.horizon, np.array(scenario.table.values["arrival"]))
        ).sum():
            warn(f"{late} tasks of the table arrive after arrivals.until, and are left out")
    elif arrivals.process == "bursty":
        cycles = arrivals.until / (arrivals.burst_duration + arrivals.calm_duration)
        enforce("rate_changes", 2 * cycles * len(scenario.system.users), "the number of bursts")


def report_starved_users(scenario: Scenario) -> None:
    weights = [user.delay_weight for user in scenario.system.users]
    time_matters = (
        scenario.horizon or scenario.rates_vary or scenario.system.radio_energy == "power"
    )
    if time_matters and scenario.system.needs_shares and min(weights) < 1e-8 * max(weights):
        warn(
            "a user with delay weight 0 gets almost no share, so its transfers can hold up later "
            "batches, span endless channel changes or drain its battery. Give it a small weight."
        )


def report_idle_keys(scenario: Scenario) -> None:
    """Warn once of each key that was changed from its default and has no effect."""
    settings = scenario.settings
    replaced = scenario.keys_replaced_by_table()
    reasons = dict.fromkeys(replaced, "the task table takes its place")
    for applies, patterns, reason in _idle_rules(scenario):
        if applies:
            prefixes = tuple(patterns.split())
            reasons = {key: reason for key in DEFAULTS if key.startswith(prefixes)} | reasons
    for key, reason in reasons.items():
        if settings.is_given(key) and (key in replaced or settings.value(key) != DEFAULTS[key]):
            warn(f"{key} has no effect: {reason}")


def _idle_rules(scenario: Scenario) -> Iterator[tuple[bool, str, str]]:
    """Whether a rule applies, the starts of the keys that it makes idle, and why."""
    settings, table = scenario.settings, scenario.table
    radio, tasks, trigger = settings.radio, settings.tasks, settings.batching.trigger
    yield (
        settings.cap.cpu_rate == 0,
        "cap.usage_weight cap.sharing cap.cores outage.cap",
        "there is no CAP",
    )
    for direction in ("uplink", "downlink"):
        key = f"radio.{direction}_bandwidth"
        charge = f"usage.{direction}_charge"
        yield math.isinf(settings.value(key)), charge, f"it is divided by {key}, which is inf"
        is_loose = settings.value(key) >= radio.total_bandwidth and not settings.value(charge)
        yield is_loose, key, "radio.total_bandwidth is no larger"
    is_loose = radio.total_bandwidth > radio.uplink_bandwidth + radio.downlink_bandwidth
    yield is_loose, "radio.total_bandwidth", "the uplink and downlink limits add up to less"
    is_free = not settings.cloud.usage_weight and not (
        settings.cap.usage_weight and settings.cap.cpu_rate
    )
    yield is_free, "usage.", "the usage weights are 0"
    yield tasks.cycles is not None, "tasks.cycles_per_byte", "tasks.cycles is set"
    yield table is None, "tasks.columns tasks.decimal tasks.skip_invalid", "there is no task table"
    yield (
        tasks.file is None,
        "tasks.encoding tasks.sheet tasks.header tasks.format",
        "there is no tasks.file",
    )
    yield not scenario.is_traced, "tasks.date_order", "there is no table with arrival times"
    yield scenario.is_dynamic, "tasks.per_user", "[arrivals] decides how many tasks there are"
    yield not scenario.is_dynamic, "batching. output.", "all tasks form one batch at time 0"
    is_calm = settings.arrivals.process != "bursty" or table is not None
    yield is_calm, "arrivals.burst arrivals.calm", "arrivals are not bursty"
    yield trigger != "period", "batching.period", "batching.trigger is not 'period'"
    yield trigger != "count", "batching.count batching.max_wait", "batching.trigger is not 'count'"
    yield not scenario.has_deadlines, "admission.drop_late", "no task has a deadline"
    is_safe = not (scenario.has_deadlines or scenario.may_drop)
    yield is_safe, "admission.miss_penalty", "no task has a deadline, and none can be dropped"
    if tasks.kinds and not (table and "kind" in table):
        for name in ("input", "output", "deadline"):
            is_replaced = all(getattr(kind, name) is not None for kind in tasks.kinds.values())
            yield is_replaced, f"tasks.{name}", "every kind has its own"
    yield radio.energy == "power", "users.tx_energy users.rx_energy", "radio.energy is 'power'"
    yield radio.energy != "power", "users.tx_power users.rx_power", "radio.energy is not 'power'"
    yield from _idle_channel_rules(scenario)


def _idle_channel_rules(scenario: Scenario) -> Iterator[tuple[bool, str, str]]:
    settings, channel = scenario.settings, scenario.settings.channel
    users = range(len(scenario.system.users))
    models = {way: {link_model(settings, user, way) for user in users} for way in DIRECTIONS}
    used = models["uplink"] | models["downlink"]
    yield used == {"constant"}, "channel.directions", "channel.model is 'constant'"
    yield not used & {"rayleigh", "rician"}, "channel.coherence_time", "no channel fades"
    yield "rician" not in used, "channel.k_factor", "channel.model is not 'rician'"
    log_keys = "file downlink_file columns bandwidth at_end max_hold offset"
    patterns = " ".join(f"channel.{key}" for key in [*log_keys.split(), *TableSection.model_fields])
    yield "trace" not in used, patterns, "channel.model is not 'trace'"
    yield "trace" not in models["downlink"], "channel.downlink_file", "no downlink is a trace"
    is_replaced = bool(channel.downlink_file) and "trace" not in models["uplink"]
    yield is_replaced, "channel.file", "only downlinks are traces, and they have their own file"
    uses_distance = False
    for way in DIRECTIONS:
        has_snr, is_traced = settings.is_given(f"channel.{way}_snr_db"), models[way] == {"trace"}
        yield is_traced, f"channel.{way}_snr_db", "the rate log takes its place"
        is_replaced = is_traced or has_snr or channel.distance is not None
        yield is_replaced, f"users.{way}_efficiency", "[channel] sets the efficiency"
        uses_distance |= not (is_traced or has_snr)
    path_loss = "channel.distance channel.path_loss_exponent channel.reference_snr_db"
    yield not uses_distance, path_loss, "an SNR or a rate log takes its place"
    yield channel.distance is None, path_loss, "channel.distance is not set"
