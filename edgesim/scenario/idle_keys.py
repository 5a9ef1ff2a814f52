"""Warnings for idle keys: those that were set, and would silently do nothing."""

import math
from collections.abc import Iterator
from fnmatch import fnmatchcase

from edgesim.basics.errors import warn
from edgesim.model.plugin import Plugin
from edgesim.scenario.channels import DIRECTIONS, link_model
from edgesim.scenario.geography import places_users
from edgesim.scenario.graphs import is_generator
from edgesim.scenario.labels import label_values, labels_in_use
from edgesim.scenario.scenario import Scenario
from edgesim.scenario.schema import DEFAULTS, TableSection, is_drawn
from edgesim.scenario.track_checks import report_tracks

_Idle = Iterator[tuple[str, str]]
"""Pairs of some idle keys and the reason. Spaces separate the keys, and * stands for any text."""


def report_idle_keys(scenario: Scenario) -> None:
    """Warn once of each key that was changed from its default and has no effect."""
    idle = [(patterns.split(), reason) for group in _GROUPS for patterns, reason in group(scenario)]
    replaced = scenario.keys_replaced_by_table()
    for key in filter(scenario.settings.is_given, replaced):
        warn(f"{key} has no effect: the task table takes its place")
    for key in _changed_keys(scenario):
        if key in replaced:
            continue
        for patterns, reason in idle:
            if any(fnmatchcase(key, pattern) for pattern in patterns):
                warn(f"{key} has no effect: {reason}")
                break
    report_tracks(scenario)


def _changed_keys(scenario: Scenario) -> Iterator[str]:
    """The keys that differ from their defaults, and the labels that the kinds have."""
    settings = scenario.settings
    for key, default in DEFAULTS.items():
        if settings.is_given(key) and settings.value(key) != default:
            yield key
    for label in ("priority", "memory"):
        having = [name for name, kind in settings.tasks.kinds.items() if getattr(kind, label)]
        if having:
            yield f"tasks.kinds.{having[0]}.{label}"


def _of_servers(scenario: Scenario) -> _Idle:
    system = scenario.system
    if not system.cap_rate:
        yield "cap.usage_weight cap.sharing cap.cores cap.energy_per_cycle", "there is no CAP"
        yield "cap.buffer cap.memory outage.cap", "there is no CAP"
    if math.isinf(system.cap_rate):
        yield "cap.cores", "cap.cpu_rate is inf"
    if "cap.sharing" in system.plugins:
        yield "cap.cores", "the plug-in of cap.sharing divides the whole CPU"
    if not system.cloud_rate:
        keys = [key for key in DEFAULTS if key.startswith("cloud.") and key != "cloud.cpu_rate"]
        yield " ".join([*keys, "outage.cloud", "outage.backhaul"]), "there is no cloud"
    if system.sites == ("local",) and not scenario.settings.battery.has_wireless:
        yield "radio.*", "there is neither a CAP nor a cloud"
    if system.cloud_sharing == "own":
        yield "cloud.cores", "cloud.sharing is 'own', under which cloud.parallel says how many run"
    else:
        yield "cloud.parallel", "the cloud is shared, so cloud.cores says how many run"
    has_cloud_weight = system.cloud_rate and system.cloud_usage_weight
    has_cap_weight = any(cap.cpu_rate and cap.usage_weight for cap in system.caps)
    if not (has_cloud_weight or has_cap_weight):
        yield "usage.*", "the usage weights are 0"


def _of_lines(scenario: Scenario) -> _Idle:
    settings = scenario.settings
    discipline = settings.queues.discipline
    if discipline == "deadline" and not scenario.has_deadlines:
        yield "queues.discipline", "no task has a deadline"
    if discipline == "priority" and len(label_values(scenario, "priority")) < 2:
        yield "queues.discipline", "all tasks have the same priority"
    in_use = labels_in_use(settings, scenario.geography)
    if "memory" in in_use and not any(label_values(scenario, "memory")):
        yield "cap.memory", "no task takes memory. Set tasks.memory."
    if scenario.system.plugins:
        return  # a plug-in may read any label
    if "priority" not in in_use:
        yield "tasks.priority tasks.kinds.*.priority", "queues.discipline is not 'priority'"
    if "memory" not in in_use:
        yield "tasks.memory tasks.kinds.*.memory", "cap.memory is inf"


def _of_bands(scenario: Scenario) -> _Idle:
    caps = scenario.system.caps
    totals = [cap.total_bandwidth for cap in caps]
    for direction in DIRECTIONS:
        key = f"radio.{direction}_bandwidth"
        charge = f"usage.{direction}_charge"
        limits = [getattr(cap, f"{direction}_bandwidth") for cap in caps]
        if math.isinf(min(limits)):
            yield charge, f"it is divided by {key}, which is inf"
        is_loose = all(limit >= total for limit, total in zip(limits, totals))
        if is_loose and not scenario.settings.value(charge):
            yield key, "radio.total_bandwidth is no larger"
    sums = [cap.uplink_bandwidth + cap.downlink_bandwidth for cap in caps]
    is_loose = all(total > both for total, both in zip(totals, sums))
    lifts_default = max(sums) > DEFAULTS["radio.total_bandwidth"]
    if is_loose and math.isfinite(min(totals)) and not lifts_default:
        yield "radio.total_bandwidth", "the uplink and downlink limits add up to less"
    if not scenario.system.subchannels:
        yield "radio.subchannels radio.interference", "radio.sharing is not 'subchannels'"
    if scenario.system.physics:
        yield "users.tx_energy users.rx_energy", "with a noise key, the energy goes by power"
    elif scenario.settings.radio.energy == "power":
        yield "users.tx_energy users.rx_energy", "radio.energy is 'power'"
    else:
        yield "users.tx_power users.rx_power", "radio.energy is not 'power'"


def _of_physics(scenario: Scenario) -> _Idle:
    settings = scenario.settings
    if settings.users.capacitance is not None:
        yield "users.energy_per_cycle", "users.capacitance takes its place"
    if not scenario.system.physics:
        keys = "radio.access channel.gain_db channel.reference_gain_db cap.tx_power"
        yield keys, "neither radio.noise nor radio.noise_density is set"
        return
    yield "users.*link_efficiency", "with a noise key, it follows from the power and the gain"
    yield "channel.reference_snr_db", "with a noise key, channel.reference_gain_db takes its place"
    if settings.channel.gain_db is not None:
        path_loss = "channel.distance channel.path_loss* channel.reference_* channel.shadowing_*"
        yield path_loss, "channel.gain_db takes its place"


def _of_batteries(scenario: Scenario) -> _Idle:
    battery = scenario.settings.battery
    system = scenario.system
    if not battery.has_wireless:
        yield "cap.charge_power battery.efficiency", "battery.harvest is not 'wireless'"
    elif not any(cap.charge_power for cap in system.caps):
        yield "battery.efficiency", "cap.charge_power is 0"
    if battery.file:
        yield "battery.harvest battery.harvest_period", "battery.file takes its place"
    else:
        yield _file_keys("battery", "at_end", "max_hold", "offset"), "there is no battery.file"
    if not is_drawn(battery.harvest):
        yield "battery.harvest_period", "battery.harvest is no distribution"
    if not any(own.mean_harvest or own.is_wireless for own in system.batteries):
        yield "battery.restart", "nothing is harvested, so an empty battery stays empty"


def _of_tasks(scenario: Scenario) -> _Idle:
    tasks = scenario.settings.tasks
    table = scenario.table
    if tasks.cycles is not None:
        yield "tasks.cycles_per_byte", "tasks.cycles is set"
    if scenario.templates:
        yield "tasks.input tasks.output tasks.cycles*", "the graph has sizes"
    else:
        yield "tasks.graph_cpu_rate", "tasks.graph names no file"
    if not is_generator(tasks.graph):
        yield "tasks.edge", "tasks.graph is no generator"
    if tasks.graph:
        yield "tasks.divisible admission.may_refuse", "a graph's tasks cannot be split or dropped"
    has_graph_file = isinstance(tasks.graph, str | tuple)
    if table is None and not has_graph_file:
        yield "tasks.columns tasks.decimal tasks.skip_invalid", "there is no task table"
    if tasks.file is None and not has_graph_file:
        yield "tasks.encoding tasks.sheet tasks.header tasks.format", "there is no tasks.file"
    if not scenario.is_traced:
        yield "tasks.date_order", "there is no table with arrival times"
    if table:
        for label, column in table.labels.items():
            if None not in column:
                yield f"tasks.{label} tasks.kinds.*.{label}", "the task table takes its place"
    if tasks.kinds and not (table and "kind" in table):
        for name in ("input", "output", "deadline", "priority", "memory"):
            if all(getattr(kind, name) is not None for kind in tasks.kinds.values()):
                yield f"tasks.{name}", "every kind has its own"


def _of_arrivals(scenario: Scenario) -> _Idle:
    process = scenario.settings.arrivals.process
    trigger = scenario.settings.batching.trigger
    if scenario.is_dynamic:
        yield "tasks.per_user", "[arrivals] decides how many tasks there are"
    else:
        yield "batching.* output.*", "all tasks form one batch at time 0"
    if isinstance(process, Plugin):
        yield "arrivals.rate", "the plug-in of arrivals.process gives the times"
    if process != "periodic" or scenario.table is not None:
        yield "arrivals.phase", "arrivals are not periodic"
    if process != "bursty" or scenario.table is not None:
        yield "arrivals.burst_* arrivals.calm_*", "arrivals are not bursty"
    is_bernoulli = process == "bernoulli" and scenario.table is None
    has_slots = is_bernoulli or scenario.settings.batching.whole_slots
    if trigger not in ("period", "slot") and not has_slots:
        yield "batching.period", "batching.trigger is not 'period' or 'slot'"
    if trigger != "count":
        yield "batching.count batching.max_wait", "batching.trigger is not 'count'"
    if not scenario.has_deadlines:
        yield "admission.drop_late", "no task has a deadline"
    if not (scenario.has_deadlines or scenario.may_drop):
        yield "admission.miss_penalty", "no task has a deadline, and none can be dropped"


def _link_models(scenario: Scenario, direction: str) -> set[object]:
    """The channel models that the users have in one direction."""
    users = range(len(scenario.system.users))
    return {link_model(scenario.settings, user, direction) for user in users}


def _of_channels(scenario: Scenario) -> _Idle:
    uplinks = _link_models(scenario, "uplink")
    downlinks = _link_models(scenario, "downlink")
    models = uplinks | downlinks
    if models == {"constant"}:
        yield "channel.directions", "channel.model is 'constant'"
    yield from _of_fading(scenario, models)
    if "rician" not in models:
        yield "channel.k_factor", "channel.model is not 'rician'"
    if "gains" in models:
        yield "channel.bandwidth channel.max_hold", "channel.file has gains, not rates"
    elif "trace" not in models:
        of_logs = ("file", "downlink_file", "bandwidth", "at_end", "max_hold", "offset")
        yield _file_keys("channel", *of_logs), "channel.model is not 'trace'"
    if "trace" not in downlinks:
        yield "channel.downlink_file", "no downlink is a trace"
    if scenario.settings.channel.downlink_file and "trace" not in uplinks:
        yield "channel.file", "only downlinks are traces, and they have their own file"
    yield from _of_signals(scenario, {"uplink": uplinks, "downlink": downlinks})


def _of_fading(scenario: Scenario, models: set[object]) -> _Idle:
    """The keys that say how a gain changes over time."""
    channel = scenario.settings.channel
    fades = bool(models & {"rayleigh", "rician"})
    if not fades:
        keys = "channel.coherence_time channel.correlated channel.doppler"
        yield keys, "channel.model is not 'rayleigh' or 'rician'"
    if channel.doppler is not None:
        yield "channel.coherence_time", "channel.doppler takes its place"
    is_correlated = fades and (channel.correlated or channel.doppler is not None)
    if not is_correlated and "gains" not in models:
        yield "channel.interval", "there is neither correlated fading nor a log of gains"


def _of_signals(scenario: Scenario, models: dict[str, set[object]]) -> _Idle:
    """The keys that set a link's mean SNR. `models` has the channel models by direction."""
    settings = scenario.settings
    has_distance = settings.channel.distance is not None or places_users(settings)
    uses_distance = False
    for direction in DIRECTIONS:
        has_snr = settings.is_given(f"channel.{direction}_snr_db")
        is_traced = models[direction] == {"trace"}
        if is_traced:
            yield f"channel.{direction}_snr_db", "the rate log takes its place"
        if is_traced or has_snr or has_distance:
            yield f"users.{direction}_efficiency", "[channel] sets the efficiency"
        if not (is_traced or has_snr):
            uses_distance = True
    path_loss = "channel.distance channel.path_loss* channel.reference_snr_db channel.shadowing_*"
    if not uses_distance:
        yield path_loss, "an SNR or a rate log takes its place"
    if not has_distance:
        yield path_loss, "channel.distance is not set, and there are no positions"
    if settings.channel.path_loss:
        yield "channel.path_loss_exponent", "channel.path_loss takes its place"


def _of_places(scenario: Scenario) -> _Idle:
    settings = scenario.settings
    is_placed = places_users(settings)
    if len(scenario.system.caps) == 1:
        yield "cap.forward_* handover.*", "there is only one CAP"
    if not settings.cap.forward_rate:
        yield "cap.forward_latency", "cap.forward_rate is 0"
    for section in ("cap", "users"):
        if not settings.value(f"{section}.file"):
            yield _file_keys(section), f"there is no {section}.file"
    yield "cap.date_order users.date_order", "places have no dates"
    lacks_cap_places = is_placed and scenario.geography.cap_xy is None
    lays_out_caps = isinstance(settings.cap.position, str) or lacks_cap_places
    users_roam = settings.mobility.kind in ("waypoint", "gauss-markov")
    if not (lays_out_caps or users_roam or settings.users.position == "uniform"):
        yield "area.*", "nothing is placed in it"
    if is_placed:
        yield "channel.distance", "the positions take its place"
    else:
        yield "channel.shadowing_* cap.range", "the users have no positions"
    if not settings.channel.shadowing_db:
        yield "channel.shadowing_distance", "channel.shadowing_db is 0"


def _of_movement(scenario: Scenario) -> _Idle:
    model = scenario.settings.mobility.kind
    if not model:
        yield "mobility.* handover.margin_db handover.time_to_trigger", "the users stand still"
    if model == "trace":
        yield "mobility.speed users.position users.file", "the tracks take its place"
    else:
        of_tracks = _file_keys("mobility", "file", "at_end", "start", "interval")
        yield of_tracks, "mobility.model is not 'trace'"
    if model == "plugin":
        yield "mobility.speed users.position", "the plug-in of mobility.model gives the tracks"
    if model != "waypoint":
        yield "mobility.pause", "mobility.model is not 'waypoint'"
    if model != "gauss-markov":
        yield "mobility.memory", "mobility.model is not 'gauss-markov'"
    tracks = scenario.geography.tracks
    if tracks and not tracks.uses_interval:
        yield "mobility.interval", "mobility.file has its own times"
    if tracks and not tracks.is_table:
        of_tables = "mobility.columns mobility.decimal mobility.date_order"
        of_tables += " mobility.sheet mobility.header"
        yield of_tables, "mobility.file is in a format of its own, not a table"


def _file_keys(section: str, *others: str) -> str:
    """The keys that say how to read a section's file, and some others of that section."""
    names = ["columns", *TableSection.model_fields, *others]
    return " ".join(f"{section}.{name}" for name in names)


_GROUPS = (
    _of_servers,
    _of_bands,
    _of_physics,
    _of_batteries,
    _of_tasks,
    _of_lines,
    _of_arrivals,
    _of_channels,
    _of_places,
    _of_movement,
)
"""Where a key is idle for several reasons, the first is given."""
