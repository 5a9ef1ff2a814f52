"""Every scenario key, with its kind of value and its default. The defaults are the paper's."""

import math
from typing import Annotated, Any

from pydantic import BaseModel, ConfigDict, Field

from edgesim.basics.errors import InputError
from edgesim.model.physics import NOMINAL_DB
from edgesim.model.plugin import Plugin
from edgesim.reading import units
from edgesim.reading.formats import DATE_ORDERS
from edgesim.reading.gain_log import GAIN_ROLES
from edgesim.reading.harvest_log import HARVEST_ROLES
from edgesim.reading.headers import Column
from edgesim.reading.places import PLACE_ROLES
from edgesim.reading.rate_log import LOG_ROLES
from edgesim.reading.task_table import TASK_ROLES
from edgesim.reading.tracks.settings import TRACK_FORMATS, TRACK_ROLES
from edgesim.scenario import fields
from edgesim.scenario.distributions import Distribution
from edgesim.scenario.fields import Pluggable, distribution, field, one_of, quantity, whole_number
from edgesim.scenario.graphs import GraphSource, parse_graph
from edgesim.scenario.kinds import TASK_PARSERS, Kind, parse_kinds
from edgesim.scenario.measures import Measures
from edgesim.scenario.outages import Outage as OutageRule
from edgesim.scenario.outages import parse_outage
from edgesim.scenario.study import parse_measure, parse_policies, parse_policy, parse_vary

INF = math.inf
PerUser = float | tuple[float, ...]
Phase = float | str
Drawn = float | Distribution | tuple[float | Distribution, ...]


def _of_users(number: fields.Parser) -> Any:
    return field(fields.MaybeDrawn(number), listed=True)


def _place_columns(value: object, key: str) -> Any:
    section = key.partition(".")[0]
    return fields.columns(*PLACE_ROLES[section], *column_keys(section))(value, key)


_cpu_rate = quantity(units.CPU_RATE, zero=False, usual=(1e5, INF))
_cap_rate = quantity(units.CPU_RATE, inf=True, usual=(1e5, INF))
_radio_sharing = Pluggable(("busy",), ("reserved", "pooled", "equal", "own", "subchannels"))
_cap_sharing = Pluggable(("busy",), ("reserved", "pooled", "equal", "fifo", "timeshared"))
_discipline = Pluggable(("task",), ("arrival", "deadline", "priority", "shortest"))
_process = Pluggable(("user", "rng"), ("poisson", "periodic", "bursty", "bernoulli"))
_mobility_model = Pluggable(("user", "rng"), ("waypoint", "gauss-markov", "trace"))
_channel_model = Pluggable(
    ("user", "direction", "rng"), ("constant", "rayleigh", "rician", "trace", "gains")
)
_period = quantity(units.TIME, zero=False)
_doppler = quantity(units.FREQUENCY, zero=False)
_bit_energy = quantity(units.ENERGY_PER_BIT, usual=(0, 1e-2))
_efficiency = quantity(units.EFFICIENCY, zero=False)
_capacitance = quantity(units.NUMBER, zero=False)
_stored_energy = quantity(units.ENERGY, zero=False)
_cap_power = quantity(units.POWER, zero=False, usual=(0, 19))
_noise = quantity(units.POWER, zero=False, usual=(0, 1e-3))
_noise_density = quantity(units.POWER_DENSITY, zero=False, usual=(0, 1e-6))

PerCap = float | tuple[float, ...]
Layout = str | tuple[tuple[float, float], ...] | None
_bandwidth = quantity(units.BANDWIDTH, zero=False, inf=True, usual=(1e4, INF))
_cycle_energy = quantity(units.ENERGY_PER_CYCLE, usual=(0, 1e-3))

Bandwidth = Annotated[PerCap, field(_bandwidth, listed=True)]
Efficiency = Annotated[Drawn, _of_users(_efficiency)]
RadioEnergy = Annotated[Drawn, _of_users(_bit_energy)]
UsageWeight = Annotated[float, field(_bit_energy)]
BandCharge = Annotated[float, field(quantity(units.BAND_CHARGE))]
Size = Annotated[Distribution, field(TASK_PARSERS["input"])]
Duration = Annotated[float, field(quantity(units.TIME))]
Period = Annotated[float, field(_period)]
TimeLimit = Annotated[float, field(quantity(units.TIME, inf=True))]
CountLimit = Annotated[float, field(whole_number(1, inf=True))]
Text = Annotated[str | None, field(fields.text)]
Power = Annotated[Drawn, _of_users(quantity(units.POWER, usual=(0, 19)))]
Snr = Annotated[PerUser | None, field(fields.decibels, listed=True)]
Names = Annotated[str | tuple[str, ...] | None, field(fields.text, listed=True)]
Outages = Annotated[OutageRule | None, field(parse_outage)]
Flag = Annotated[bool, field(fields.flag)]
LogEnd = Annotated[str, field(one_of("repeat", "hold", "stop"))]
LogHold = Annotated[float, field(quantity(units.TIME, zero=False, inf=True))]
LogOffset = Annotated[PerUser, field(quantity(units.TIME), listed=True)]


TABLE_FORMATS = ("csv", "tsv", "json", "jsonl", "parquet", "xlsx")
"""The content shows these, so naming one changes nothing."""
LOG_LISTS = ("channel.file", "channel.downlink_file", "battery.file")
"""They may have any length, and are dealt to the users in turn."""


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, defer_build=True)


class TableSection(Section):
    encoding: Text = None
    decimal: Annotated[str | None, field(one_of(".", ","))] = None
    date_order: Annotated[str | None, field(one_of(*DATE_ORDERS))] = None
    sheet: Text = None
    header: Flag = True
    skip_invalid: Flag = False
    format: Annotated[str | None, field(one_of(*TABLE_FORMATS))] = None


class Users(TableSection):
    count: Annotated[int, field(whole_number(1))] = 5
    cpu_rate: Annotated[Drawn, _of_users(_cpu_rate)] = 500e6
    energy_per_cycle: Annotated[Drawn, _of_users(_cycle_energy)] = 1 / 730e6
    tx_energy: RadioEnergy = 142e-9
    rx_energy: RadioEnergy = 142e-9
    uplink_efficiency: Efficiency = 3.5
    downlink_efficiency: Efficiency = 3.5
    delay_weight: Annotated[Drawn, _of_users(quantity(units.POWER))] = 1.0
    tx_power: Power = 1.0
    rx_power: Power = 0.5
    capacitance: Annotated[Drawn | None, _of_users(_capacitance)] = None
    weight: Annotated[Drawn, _of_users(quantity(units.NUMBER))] = 1.0
    power_budget: Annotated[Drawn, _of_users(quantity(units.POWER, inf=True))] = INF
    idle_power: Power = 0.0
    position: Annotated[Layout, field(fields.layout("uniform"))] = None
    cap: Names = None
    file: Text = None
    columns: Annotated[dict[str, Column], field(_place_columns)] = {}


class Area(Section):
    size: Annotated[tuple[float, float] | None, field(fields.extent)] = None
    origin: Annotated[tuple[float, float] | None, field(fields.point)] = None


class Radio(Section):
    total_bandwidth: Bandwidth = 40e6
    uplink_bandwidth: Bandwidth = INF
    downlink_bandwidth: Bandwidth = INF
    sharing: Annotated[str | Plugin, field(_radio_sharing)] = "reserved"
    energy: Annotated[str, field(one_of("per_bit", "power"))] = "per_bit"
    noise: Annotated[float | None, field(_noise)] = None
    noise_density: Annotated[float | None, field(_noise_density)] = None
    access: Annotated[str, field(one_of("fdma", "tdma"))] = "fdma"
    subchannels: Annotated[int, field(whole_number(1))] = 1
    interference: Annotated[str, field(one_of("cells", "all"))] = "cells"

    @property
    def is_physical(self) -> bool:
        """Whether a link's rate follows from a power, a gain and the noise."""
        return bool(self.noise or self.noise_density)


class Cap(TableSection):
    cpu_rate: Annotated[PerCap, field(_cap_rate, listed=True)] = 10e9
    usage_weight: Annotated[PerCap, field(_bit_energy, listed=True)] = 1.5e-7
    sharing: Annotated[str | Plugin, field(_cap_sharing)] = "reserved"
    buffer: Annotated[PerCap, field(whole_number(0, inf=True), listed=True)] = INF
    memory: Annotated[
        PerCap, field(quantity(units.SIZE, inf=True, usual=(100, INF)), listed=True)
    ] = INF
    cores: Annotated[int | tuple[int, ...], field(whole_number(1), listed=True)] = 1
    count: Annotated[int | None, field(whole_number(1))] = None
    name: Names = None
    position: Annotated[Layout, field(fields.layout("even", "grid", "hexagonal", "uniform"))] = None
    file: Text = None
    columns: Annotated[dict[str, Column], field(_place_columns)] = {}
    forward_rate: Annotated[float, field(quantity(units.DATA_RATE, inf=True, usual=(1e4, INF)))] = (
        0.0
    )
    forward_latency: Duration = 0.0
    range: Annotated[PerCap, field(quantity(units.DISTANCE, zero=False, inf=True), listed=True)] = (
        INF
    )
    idle_power: Annotated[PerCap, field(quantity(units.POWER), listed=True)] = 0.0
    energy_per_cycle: Annotated[PerCap, field(_cycle_energy, listed=True)] = 0.0
    tx_power: Annotated[PerCap, field(_cap_power, listed=True)] = 1.0
    charge_power: Annotated[PerCap, field(quantity(units.POWER), listed=True)] = 0.0


class Cloud(Section):
    cpu_rate: Annotated[float, field(quantity(units.CPU_RATE, usual=(1e5, INF)))] = 10e9
    sharing: Annotated[str, field(one_of("own", "timeshared", "fifo"))] = "own"
    cores: Annotated[int, field(whole_number(1))] = 1
    backhaul_rate: Annotated[
        float, field(quantity(units.DATA_RATE, zero=False, inf=True, usual=(1e4, INF)))
    ] = 15e6
    usage_weight: UsageWeight = 2.5e-7
    latency: Duration = 0.0
    parallel: CountLimit = 1
    idle_power: Annotated[float, field(quantity(units.POWER))] = 0.0
    energy_per_cycle: Annotated[float, field(_cycle_energy)] = 0.0


class Usage(Section):
    rate_charge: Annotated[float, field(quantity(units.RATE_CHARGE))] = 1e18
    uplink_charge: BandCharge = 0.0
    downlink_charge: BandCharge = 0.0


class Tasks(TableSection):
    per_user: Annotated[int | tuple[int, ...], field(whole_number(0), listed=True)] = 4
    input: Size = Distribution("uniform", (80e6, 240e6))
    output: Size = Distribution("uniform", (8e6, 24e6))
    cycles_per_byte: Annotated[Drawn, field(TASK_PARSERS["cycles_per_byte"], listed=True)] = 1900.0
    cycles: Annotated[Distribution | None, field(TASK_PARSERS["cycles"])] = None
    deadline: Annotated[float | Distribution, field(TASK_PARSERS["deadline"])] = INF
    priority: Annotated[float, field(TASK_PARSERS["priority"])] = 0.0
    memory: Annotated[float, field(TASK_PARSERS["memory"])] = 0.0
    divisible: Flag = False
    kinds: Annotated[dict[str, Kind], field(parse_kinds)] = {}
    graph: Annotated[GraphSource | None, field(parse_graph)] = None
    graph_cpu_rate: Annotated[float, field(_cpu_rate)] = 1e9
    edge: Annotated[Distribution | None, field(TASK_PARSERS["input"])] = None
    file: Text = None
    rows: Annotated[tuple[Any, ...] | None, field(fields.records)] = None
    columns: Annotated[dict[str, Column], field(fields.columns(*TASK_ROLES))] = {}

    def kind(self, name: str | None) -> Kind:
        """A kind with the rest filled in from here. Any other name gets just that rest."""
        sizes = self.input, self.output, self.cycles, self.cycles_per_byte, self.deadline
        general = Kind(1.0, *sizes, priority=self.priority, memory=self.memory)
        return self.kinds.get(name or "", Kind()).on_top_of(general)

    def given_sizes(self) -> set[str]:
        """The keys that the user has set, here or for every kind."""
        own = [
            {key for key, v in vars(kind).items() if v is not None} for kind in self.kinds.values()
        ]
        return self.model_fields_set | (set.intersection(*own) if own else set())


class Arrivals(Section):
    process: Annotated[str | Plugin, field(_process)] = "poisson"
    rate: Annotated[PerUser, field(quantity(units.EVENT_RATE), listed=True)] = 0.02
    phase: Annotated[Phase | tuple[Phase, ...] | None, field(fields.phase, listed=True)] = None
    batch_size: Annotated[Distribution, field(distribution(quantity(units.NUMBER), whole=True))] = (
        Distribution("fixed", (1,), whole=True)
    )
    until: Period = 3600.0
    warmup: Duration = 0.0
    burst_factor: Annotated[float, field(quantity(units.NUMBER, zero=False, inf=True))] = 10.0
    burst_duration: Period = 60.0
    calm_duration: Period = 300.0


class Batching(Section):
    trigger: Annotated[str, field(one_of("idle", "arrival", "period", "count", "slot"))] = "idle"
    period: Period = 60.0
    count: Annotated[int, field(whole_number(1))] = 8
    max_wait: TimeLimit = INF
    max_size: CountLimit = INF
    whole_slots: Flag = False


class Queues(Section):
    discipline: Annotated[str | Plugin, field(_discipline)] = "arrival"


class Admission(Section):
    buffer: CountLimit = INF
    drop_late: Flag = False
    miss_penalty: Annotated[float, field(quantity(units.ENERGY))] = 0.0
    may_refuse: Flag = False


class Battery(TableSection):
    capacity: Annotated[Drawn | None, _of_users(_stored_energy)] = None
    initial: Annotated[Drawn | None, _of_users(quantity(units.ENERGY))] = None
    restart: Annotated[Drawn | None, _of_users(_stored_energy)] = None
    harvest: Annotated[Any, field(fields.harvest, listed=True)] = 0.0
    harvest_period: Annotated[Drawn, _of_users(_period)] = 1.0
    efficiency: Annotated[Drawn, _of_users(fields.fraction)] = 1.0
    file: Names = None
    columns: Annotated[dict[str, Column], field(fields.columns(*HARVEST_ROLES))] = {}
    at_end: LogEnd = "repeat"
    max_hold: LogHold = INF
    offset: LogOffset = 0.0

    @property
    def has_wireless(self) -> bool:
        """Whether any user harvests the CAP's wireless power."""
        if isinstance(self.harvest, tuple):
            return fields.WIRELESS in self.harvest
        return bool(self.harvest == fields.WIRELESS)


class Channel(TableSection):
    model: Annotated[
        str | Plugin | tuple[str | Plugin, ...], field(_channel_model, listed=True)
    ] = "constant"
    directions: Annotated[str, field(one_of("both", "uplink", "downlink"))] = "both"
    coherence_time: Annotated[PerUser, field(_period, listed=True)] = 1.0
    correlated: Flag = False
    doppler: Annotated[PerUser | None, field(_doppler, listed=True)] = None
    interval: Annotated[float | None, field(_period)] = None
    k_factor: Annotated[PerUser, field(quantity(units.RATIO), listed=True)] = 3.0
    uplink_snr_db: Snr = None
    downlink_snr_db: Snr = None
    distance: Annotated[
        PerUser | None, field(quantity(units.DISTANCE, zero=False), listed=True)
    ] = None
    path_loss: Annotated[Plugin | None, field(Pluggable(("metres",)))] = None
    path_loss_exponent: Annotated[float, field(quantity(units.NUMBER))] = 3.0
    reference_snr_db: Annotated[float, field(fields.decibels)] = 70.0
    reference_gain_db: Annotated[float, field(fields.decibels)] = -40.0
    gain_db: Snr = None
    shadowing_db: Annotated[float, field(fields.margin)] = 0.0
    shadowing_distance: Annotated[float, field(quantity(units.DISTANCE, zero=False))] = 50.0
    format: Annotated[str | None, field(one_of("mahimahi", *TABLE_FORMATS))] = None
    file: Names = None
    downlink_file: Names = None
    columns: Annotated[dict[str, Column], field(fields.columns(*(LOG_ROLES | GAIN_ROLES)))] = {}
    bandwidth: Annotated[
        float | None, field(quantity(units.BANDWIDTH, zero=False, usual=(1e4, INF)))
    ] = None
    at_end: LogEnd = "repeat"
    max_hold: LogHold = INF
    offset: LogOffset = 0.0


def _track_files(value: object, key: str) -> str | list[str]:
    """One file or a list of them. It is no tuple, which would mean a value for each user."""
    if not isinstance(value, list | tuple):
        return fields.text(value, key)
    if not value:
        raise InputError("the list names no file")
    return [fields.text(item, key) for item in value]


class Mobility(TableSection):
    model: Annotated[str | Plugin | None, field(_mobility_model)] = None
    speed: Annotated[Distribution, field(fields.speed)] = Distribution("uniform", (0.5, 1.5))
    pause: Annotated[Distribution, field(distribution(quantity(units.TIME)))] = Distribution(
        "fixed", (0.0,)
    )
    memory: Period = 20.0
    file: Annotated[str | list[str] | None, field(_track_files)] = None
    start: Duration = 0.0
    interval: Annotated[float | None, field(_period)] = None
    format: Annotated[str | None, field(one_of(*TRACK_FORMATS, *TABLE_FORMATS))] = None
    columns: Annotated[dict[str, Column], field(fields.columns(*TRACK_ROLES))] = {}
    step: Period = 1.0
    at_end: Annotated[str, field(one_of("leave", "stay"))] = "leave"

    @property
    def kind(self) -> str | None:
        """The word for the model, or "plugin". A file needs no model beside it."""
        if isinstance(self.model, Plugin):
            return "plugin"
        if self.file and not self.model:
            return "trace"
        return self.model


class Handover(Section):
    margin_db: Annotated[float, field(fields.margin)] = 3.0
    time_to_trigger: Duration = 0.0
    interruption: Duration = 0.05


class Outage(Section):
    radio: Outages = None
    uplink: Outages = None
    downlink: Outages = None
    backhaul: Outages = None
    cap: Outages = None
    cloud: Outages = None


class Output(Section):
    records: Flag = True


class Study(Section):
    """Defaults for the command line. They change no run, so results do not record them."""

    policy: Annotated[str | None, field(parse_policy)] = None
    policies: Annotated[tuple[str, ...], field(parse_policies)] = ()
    runs: Annotated[int | None, field(whole_number(1))] = None
    vary: Annotated[dict[str, list[Any]], field(parse_vary)] = {}
    measure: Annotated[str | None, field(parse_measure)] = None


def _empty_section() -> Any:
    """The default of a section: an empty table, which is validated like a written one.

    Calling the section's class instead would build its validator a second time, which is slow.
    """
    return Field(default_factory=dict, validate_default=True)


class Settings(Section):
    users: Users = _empty_section()
    radio: Radio = _empty_section()
    cap: Cap = _empty_section()
    cloud: Cloud = _empty_section()
    usage: Usage = _empty_section()
    tasks: Tasks = _empty_section()
    arrivals: Arrivals = _empty_section()
    batching: Batching = _empty_section()
    queues: Queues = _empty_section()
    admission: Admission = _empty_section()
    battery: Battery = _empty_section()
    channel: Channel = _empty_section()
    outage: Outage = _empty_section()
    area: Area = _empty_section()
    mobility: Mobility = _empty_section()
    handover: Handover = _empty_section()
    output: Output = _empty_section()
    measures: Measures = Field(default_factory=dict)
    study: Study = _empty_section()

    @property
    def reference_db(self) -> float:
        """The mean SNR at 1 m, or the nominal one that stands for a physical link's gain."""
        if self.radio.is_physical:
            return self.channel.reference_gain_db + NOMINAL_DB
        return self.channel.reference_snr_db

    @property
    def gain_interval(self) -> float | None:
        """How long a logged or correlated gain lasts, if a key says."""
        if self.channel.interval is None and self.batching.trigger == "slot":
            return self.batching.period
        return self.channel.interval

    def given_db(self, direction: str, user: int) -> float | None:
        """Likewise for one link, if a key gives it whatever the distance."""
        if not self.radio.is_physical:
            snr: float | None = for_user(getattr(self.channel, f"{direction}_snr_db"), user)
            return snr
        if self.channel.gain_db is None:
            return None
        return float(for_user(self.channel.gain_db, user) + NOMINAL_DB)

    def value(self, key: str) -> Any:
        section, name = key.split(".")
        if section == "measures":
            return self.measures.get(name)
        return getattr(getattr(self, section), name)

    def is_given(self, key: str) -> bool:
        """Whether the user wrote a section or a key, as opposed to leaving the default."""
        section, _, name = key.partition(".")
        if section == "measures" and name:
            return name in self.measures
        owner = getattr(self, section) if name else self
        return (name or section) in owner.model_fields_set


def _defaults() -> dict[str, Any]:
    sections: dict[str, Any] = {n: f.annotation for n, f in Settings.model_fields.items()}
    del sections["measures"]  # it has no fixed keys
    del sections["study"]
    return {
        f"{section}.{name}": info.default
        for section, model in sections.items()
        for name, info in model.model_fields.items()
    }


DEFAULTS = _defaults()
"""The default of each key that describes a run."""
KEYS = (*DEFAULTS, *(f"study.{name}" for name in Study.model_fields))
SECTIONS = tuple(Settings.model_fields)
PER_CAP_SECTIONS = ("cap.", "radio.")


def field_of(key: str) -> Any:
    """What pydantic knows of a key."""
    section, name = key.split(".")
    model: Any = Settings.model_fields[section].annotation
    return model.model_fields[name]


def takes_plugin(key: str) -> bool:
    """Whether the value of a key may name a user's code."""
    if key.startswith("measures.") or key == "mobility.speed":
        return True
    if key not in DEFAULTS:
        return False
    parse = field_of(key).metadata[0].parse
    return isinstance(parse, Pluggable | fields.Drawable | fields.MaybeDrawn)


def column_keys(section: str) -> dict[str, str]:
    """The keys with a value per row of users.file or cap.file, by their names under `columns`."""
    keys: dict[str, str] = {}
    for key in DEFAULTS:
        owner = "cap" if key.startswith(PER_CAP_SECTIONS) else "users"
        is_listed = any(getattr(rule, "listed", False) for rule in field_of(key).metadata)
        if owner != section or not is_listed or key in ("cap.name", "users.cap", "mobility.file"):
            continue
        name = key.partition(".")[2]
        if name in keys or key.startswith("battery."):
            name = key.replace(".", "_")
        keys[name] = key
    return keys


def for_user(value: Any, user: int) -> Any:
    """One user's value of a per-user key. Until a seed draws it, a distribution gives its mean."""
    own = value[user] if isinstance(value, tuple) else value
    return own.mean if isinstance(own, Distribution) else own


def is_drawn(value: Any) -> bool:
    """Whether a per-user key has a distribution for any user."""
    values = value if isinstance(value, tuple) else (value,)
    return any(isinstance(own, Distribution) for own in values)
