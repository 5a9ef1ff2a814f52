"""Keys that were set, and would silently do nothing."""

import math
from collections.abc import Iterator

from edgesim.basics.errors import warn
from edgesim.scenario.channels import DIRECTIONS, link_model
from edgesim.scenario.geography import places_users
from edgesim.scenario.graphs import is_generator
from edgesim.scenario.scenario import Scenario
from edgesim.scenario.schema import DEFAULTS, TableSection
from edgesim.scenario.track_checks import report_tracks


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
    report_tracks(scenario)


def _idle_rules(scenario: Scenario) -> Iterator[tuple[bool, str, str]]:
    """Whether a rule applies, the starts of the keys that it makes idle, and why."""
    settings, table = scenario.settings, scenario.table
    radio, tasks, trigger = settings.radio, settings.tasks, settings.batching.trigger
    caps, of_the_cpu = scenario.system.caps, "cap.usage_weight cap.sharing cap.cores outage.cap"
    yield not scenario.system.cap_rate, f"{of_the_cpu} cap.energy_per_cycle", "there is no CAP"
    for direction in ("uplink", "downlink"):
        key = f"radio.{direction}_bandwidth"
        charge = f"usage.{direction}_charge"
        limits = [getattr(cap, f"{direction}_bandwidth") for cap in caps]
        yield math.isinf(min(limits)), charge, f"it is divided by {key}, which is inf"
        is_loose = all(limit >= cap.total_bandwidth for limit, cap in zip(limits, caps))
        yield is_loose and not settings.value(charge), key, "radio.total_bandwidth is no larger"
    is_loose = all(c.total_bandwidth > c.uplink_bandwidth + c.downlink_bandwidth for c in caps)
    usual_band = DEFAULTS["radio.total_bandwidth"]
    lifts_default = any(c.uplink_bandwidth + c.downlink_bandwidth > usual_band for c in caps)
    is_limit = any(math.isfinite(c.total_bandwidth) for c in caps)
    yield (
        is_loose and is_limit and not lifts_default,
        "radio.total_bandwidth",
        "the uplink and downlink limits add up to less",
    )
    is_free = not settings.cloud.usage_weight and not any(
        c.usage_weight and c.cpu_rate for c in caps
    )
    yield is_free, "usage.", "the usage weights are 0"
    yield tasks.cycles is not None, "tasks.cycles_per_byte", "tasks.cycles is set"
    has_graph_file = isinstance(tasks.graph, str | tuple)
    yield not scenario.templates, "tasks.graph_cpu_rate", "tasks.graph names no file"
    yield not is_generator(tasks.graph), "tasks.edge", "tasks.graph is no generator"
    yield bool(scenario.templates), "tasks.input tasks.output tasks.cycles", "the graph has sizes"
    yield (
        table is None and not has_graph_file,
        "tasks.columns tasks.decimal tasks.skip_invalid",
        "there is no task table",
    )
    yield (
        tasks.file is None and not has_graph_file,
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
    yield from _idle_network_rules(scenario)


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
    uses_distance, has_distance = False, channel.distance is not None or places_users(settings)
    for way in DIRECTIONS:
        has_snr, is_traced = settings.is_given(f"channel.{way}_snr_db"), models[way] == {"trace"}
        yield is_traced, f"channel.{way}_snr_db", "the rate log takes its place"
        is_replaced = is_traced or has_snr or has_distance
        yield is_replaced, f"users.{way}_efficiency", "[channel] sets the efficiency"
        uses_distance |= not (is_traced or has_snr)
    path_loss = (
        "channel.distance channel.path_loss_exponent channel.reference_snr_db channel.shadowing_"
    )
    yield not uses_distance, path_loss, "an SNR or a rate log takes its place"
    yield not has_distance, path_loss, "channel.distance is not set, and there are no positions"


def _file_keys(section: str) -> str:
    return " ".join(f"{section}.{key}" for key in ("columns", *TableSection.model_fields))


def _idle_network_rules(scenario: Scenario) -> Iterator[tuple[bool, str, str]]:
    settings, is_alone = scenario.settings, len(scenario.system.caps) == 1
    kind, is_placed = settings.mobility.kind, places_users(settings)
    yield is_alone, "cap.forward_ handover.", "there is only one CAP"
    yield not settings.cap.forward_rate, "cap.forward_latency", "cap.forward_rate is 0"
    for section in ("cap", "users"):
        yield (
            not settings.value(f"{section}.file"),
            _file_keys(section),
            f"there is no {section}.file",
        )
    yield True, "cap.date_order users.date_order", "places have no dates"
    is_laid_out = isinstance(settings.cap.position, str) or (
        is_placed and scenario.geography.cap_xy is None
    )
    is_spread = settings.users.position == "uniform" or kind in ("waypoint", "gauss-markov")
    yield not (is_laid_out or is_spread), "area.", "nothing is placed in it"
    yield not is_placed, "channel.shadowing_ cap.range", "the users have no positions"
    yield (
        not settings.channel.shadowing_db,
        "channel.shadowing_distance",
        "channel.shadowing_db is 0",
    )
    yield is_placed, "channel.distance", "the positions take its place"
    yield not kind, "mobility. handover.margin_db handover.time_to_trigger", "the users stand still"
    yield kind == "trace", "mobility.speed users.position users.file", "the tracks take its place"
    yield kind != "waypoint", "mobility.pause", "mobility.model is not 'waypoint'"
    yield kind != "gauss-markov", "mobility.memory", "mobility.model is not 'gauss-markov'"
    of_tracks = (
        f"mobility.file mobility.at_end mobility.start mobility.interval {_file_keys('mobility')}"
    )
    yield kind != "trace", of_tracks, "mobility.model is not 'trace'"
    if tracks := scenario.geography.tracks:
        yield not tracks.uses_interval, "mobility.interval", "mobility.file has its own times"
        of_tables = ("columns", "decimal", "date_order", "sheet", "header")
        patterns = " ".join(f"mobility.{key}" for key in of_tables)
        yield not tracks.is_table, patterns, "mobility.file is in a format of its own, not a table"
