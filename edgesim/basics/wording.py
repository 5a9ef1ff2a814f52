"""How measures, numbers, varied keys and their values are shown to people."""

import math
from dataclasses import dataclass, replace


@dataclass(frozen=True)
class Measure:
    """What a reader needs to know of a column of an experiment's runs."""

    label: str
    """The measure in words, without its unit."""
    unit: str = ""
    low: float = 0.0
    """The least value that it can have."""
    high: float = math.inf
    """The greatest value that it can have."""
    less_is_better: bool | None = True
    """None if neither direction is the better one, as for a utilisation."""
    is_percentage: bool = False
    """Whether people read it in percent. The value itself is a fraction."""

    @property
    def title(self) -> str:
        """The label with its unit, for an axis or a heading."""
        return heading(self.label, self.unit)

    def clip(self, value: float) -> float:
        """The nearest value within the range, for the end of an interval. NaN stays NaN."""
        if value < self.low:
            return self.low
        if value > self.high:
            return self.high
        return value


def _share(label: str, less_is_better: bool | None = True) -> Measure:
    return Measure(label, high=1.0, less_is_better=less_is_better, is_percentage=True)


def _gap(label: str, low: float = 0.0) -> Measure:
    return Measure(label, low=low, is_percentage=True)


def _neutral(label: str, unit: str = "", high: float = math.inf) -> Measure:
    return Measure(label, unit, high=high, less_is_better=None)


_MEASURES = {
    "cost": Measure("measured cost", "J"),
    "cost_lower": Measure("best-case cost", "J"),
    "cost_upper": Measure("worst-case cost", "J"),
    "response_cost": Measure("response cost", "J"),
    "delay_cost": Measure("delay cost", "J"),
    "usage": Measure("usage cost", "J"),
    "energy": Measure("device energy", "J"),
    "energy_compute": Measure("energy for computing", "J"),
    "energy_transmit": Measure("energy for sending", "J"),
    "energy_receive": Measure("energy for receiving", "J"),
    "energy_per_task": Measure("energy per task", "J"),
    "idle_energy": Measure("idle energy", "J"),
    "first_empty": Measure("time of the first empty battery", "s", less_is_better=False),
    "empty_users": Measure("users whose battery ran empty"),
    "processed_bits": Measure("processed input", "bit", less_is_better=False),
    "weighted_bits": Measure("weighted processed input", "bit", less_is_better=False),
    "split_tasks": _neutral("split tasks"),
    "server_energy": Measure("server energy", "J"),
    "cap_energy": Measure("CAP energy", "J"),
    "cloud_energy": Measure("cloud energy", "J"),
    "miss_rate": _share("miss rate"),
    "deadline_misses": Measure("deadline misses"),
    "arrived": _neutral("arrived tasks"),
    "completed": Measure("completed tasks", less_is_better=False),
    "dropped": Measure("dropped tasks"),
    "unfinished": Measure("unfinished tasks"),
    "lost": Measure("lost tasks"),
    "local_tasks": _neutral("local tasks"),
    "cap_tasks": _neutral("CAP tasks"),
    "cloud_tasks": _neutral("cloud tasks"),
    "graphs": _neutral("graphs"),
    "epochs": _neutral("epochs"),
    "handovers": _neutral("handovers"),
    "replans": _neutral("replans"),
    "mean_response": Measure("mean response", "s"),
    "median_response": Measure("median response", "s"),
    "p95_response": Measure("p95 response", "s"),
    "p99_response": Measure("p99 response", "s"),
    "mean_graph_response": Measure("mean graph response", "s"),
    "p95_graph_response": Measure("p95 graph response", "s"),
    "mean_epoch_wait": Measure("mean epoch wait", "s"),
    "mean_queueing": Measure("mean queueing", "s"),
    "mean_service": Measure("mean service", "s"),
    "mean_backlog": Measure("mean backlog", "tasks"),
    "throughput": Measure("throughput", "tasks/s", less_is_better=False),
    "overloaded": _share("share of runs with a growing backlog"),
    "worst_case_broken": _share("share of delays above the worst case"),
    "cloud_utilisation": _share("utilisation of the cloud", None),
    "paper_lower_bound": _neutral("lower bound of optimum", "J"),
    "local_cloud_lower_bound": _neutral("lower bound of local-cloud", "J"),
    "certified_lower_bound": _neutral("certified lower bound", "J"),
    "response_lower_bound": _neutral("proven lower bound", "J"),
    "paper_gap": _gap("cost / lower bound of optimum − 1", low=-1.0),
    "certified_gap": _gap("cost / certified lower bound − 1"),
    "response_gap": _gap("response cost / bound − 1"),
    "overstatement": _gap("worst-case / measured cost − 1", low=-1.0),
    "cap_position": _neutral("CAP delay between its lower (0) and upper (1) bound", high=1.0),
    "cloud_position": _neutral("cloud delay between its lower (0) and upper (1) bound", high=1.0),
    "plan_seconds": Measure("planning time", "s"),
    "simulate_seconds": Measure("simulation time", "s"),
    "predicted_seconds": _neutral("predicted time", "s"),
    "measured_seconds": _neutral("measured time", "s"),
}


def measure(name: str) -> Measure:
    """The measure of a column, such as `miss_rate` or `mean_response[video]`.

    The user's own measures, and what a policy reports, have no known unit, range or direction.
    """
    base, bracket, kind = name.partition("[")
    if bracket:
        of_all = measure(base)
        return replace(of_all, label=f"{of_all.label}[{kind}")
    if name in _MEASURES:
        return _MEASURES[name]
    words = name.replace("_", " ")
    if name.startswith(("queueing_", "service_")):
        return Measure(words, "s")
    if name.startswith("utilisation_"):  # transfers may overlap, so it can exceed 1
        return _neutral(words)
    return Measure(words, low=-math.inf, less_is_better=None)


def metric_label(name: str) -> str:
    """A measure in words, with its unit."""
    return measure(name).title


_NAMES = {
    "cap.usage_weight": "CAP usage weight α",
    "cloud.usage_weight": "cloud usage weight β",
    "cloud.cpu_rate": "cloud CPU rate",
    "cap.cpu_rate": "CAP CPU rate",
    "users.cpu_rate": "device CPU rate",
    "users.delay_weight": "delay weight ρ",
    "users.count": "users",
    "cap.count": "CAPs",
    "cap.forward_rate": "forwarding rate",
    "mobility.speed": "speed",
    "handover.margin_db": "handover margin",
    "tasks.per_user": "tasks per user M",
    "radio.total_bandwidth": "total bandwidth",
    "cloud.backhaul_rate": "backhaul rate",
    "channel.coherence_time": "coherence time",
    "arrivals.rate": "arrival rate per user",
    "users.capacitance": "capacitance κ",
    "users.tx_power": "transmit power",
    "users.idle_power": "device idle power",
    "cap.charge_power": "charging power",
    "channel.gain_db": "channel gain",
    "battery.capacity": "battery capacity",
    "battery.harvest": "harvested power",
}
_KEY_UNITS = (
    (("cpu_rate",), "GHz", 1e9),
    (("bandwidth",), "MHz", 1e6),
    (("backhaul_rate", "forward_rate"), "Mbit/s", 1e6),
    (("usage_weight", "x_energy"), "nJ/bit", 1e-9),
    (("energy_per_cycle",), "nJ/cycle", 1e-9),
    (("delay_weight",), "J/s", 1),
    (("power", "power_budget", "noise", "harvest"), "W", 1),
    (("noise_density",), "W/Hz", 1),
    (("battery.capacity", "battery.initial", "battery.restart"), "J", 1),
    (("battery.efficiency",), "", 1),
    (("efficiency",), "bit/s/Hz", 1),
    (("arrivals.rate",), "1/s", 1),
    (("input", "output", "cap.memory", "tasks.memory"), "MB", 8e6),
    (("tasks.cycles",), "Gcycle", 1e9),
    (("mean_up", "mean_down", "max_hold"), "s", 1),
    (("latency",), "ms", 1e-3),
    (("miss_penalty",), "J", 1),
    (("distance",), "m", 1),
    (("speed",), "m/s", 1),
    (("_db",), "dB", 1),
    (("step", "pause", "interruption", "to_trigger", "memory"), "s", 1),
    (("rate_charge",), "bit × cycle/s", 1),
    (("link_charge",), "bit × Hz", 1),
    (("period", "wait", "deadline", "until", "warmup", "duration", "time", "offset"), "s", 1),
)


def key_label(key: str) -> tuple[str, str, float]:
    """A varied key's name, its unit for display, and that unit in base units."""
    if key.startswith("policy."):  # an option's name says nothing of its unit
        return key.removeprefix("policy."), "", 1
    name = _NAMES.get(key, key)
    found = ((name, unit, size) for ends, unit, size in _KEY_UNITS if key.endswith(ends))
    return next(found, (name, "", 1))


def heading(label: str, unit: str) -> str:
    """A label with its unit, if it has one."""
    if not unit:
        return label
    return f"{label} ({unit})"


def value_label(key: str, value: object) -> str:
    _, unit, size = key_label(key)
    if isinstance(value, int | float) and not isinstance(value, bool):
        return f"{value / size:.6g} {unit}".rstrip()
    return str(value)


def number(value: float | None, unit: str = "") -> str:
    if value is None or value != value:
        return "n/a"
    if isinstance(value, int) or value == 0:
        digits = f"{int(value):,}"
    else:
        digits = f"{value:,.1f}" if 100 <= abs(value) < 1e12 else f"{value:#.4g}"
    return f"{digits} {unit}".rstrip()
