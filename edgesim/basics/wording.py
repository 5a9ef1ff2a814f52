"""How numbers, varied keys and their values are shown to people."""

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
}
_KEY_UNITS = (
    (("cpu_rate",), "GHz", 1e9),
    (("bandwidth",), "MHz", 1e6),
    (("backhaul_rate", "forward_rate"), "Mbit/s", 1e6),
    (("usage_weight", "x_energy"), "nJ/bit", 1e-9),
    (("energy_per_cycle",), "nJ/cycle", 1e-9),
    (("delay_weight",), "J/s", 1),
    (("power",), "W", 1),
    (("efficiency",), "bit/s/Hz", 1),
    (("arrivals.rate",), "1/s", 1),
    (("input", "output"), "MB", 8e6),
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
    name = _NAMES.get(key, key)
    found = ((name, unit, size) for ends, unit, size in _KEY_UNITS if key.endswith(ends))
    return next(found, (name, "", 1))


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
