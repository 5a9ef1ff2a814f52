"""How metrics, keys and curves are named and drawn, the same in every picture."""

import zlib
from collections.abc import Iterable
from typing import Any

_CURVES = {
    "local-only": ("#6e6e6e", "s", ":"),
    "cloud-only": ("#56b4e9", "^", "--"),
    "cap-only": ("#e69f00", "v", "-."),
    "random": ("#cc79a7", "X", ":"),
    "mumto": ("#009e73", "D", "-"),
    "mumto-c": ("#0b3d91", "o", "-"),
    "sdr-c": ("#d55e00", "P", "--"),
    "sdr-c-st": ("#8c6d1f", "<", "-."),
    "ao-st": ("#7b3294", ">", "--"),
    "st": ("#17a2b8", "p", ":"),
    "exact": ("#7a9a01", "h", "-."),
    "pipeline": ("#c1121f", "*", "-"),
    "paper_lower_bound": ("#000000", "", "--"),
    "local_cloud_lower_bound": ("#777777", "", "-."),
    "certified_lower_bound": ("#000000", "", "-"),
}
_SPARE = [
    ("#b15928", "d", "--"),
    ("#1b9e77", "H", "-."),
    ("#6a3d9a", "8", "-"),
    ("#e7298a", "x", ":"),
    ("#1f78b4", "+", "-"),
    ("#66a61e", "1", "--"),
    ("#333333", "2", "-."),
    ("#e6ab02", "3", ":"),
]
_NAMES = {
    "paper_lower_bound": "lower bound of optimum",
    "local_cloud_lower_bound": "lower bound of local-cloud",
    "certified_lower_bound": "certified lower bound",
    "cost": "measured cost (J)",
    "cost_lower": "best-case cost (J)",
    "cost_upper": "worst-case cost (J)",
    "throughput": "throughput (tasks/s)",
    "overloaded": "share of runs with a growing backlog",
    "worst_case_broken": "share of delays above the worst case",
    "mean_backlog": "mean backlog (tasks)",
    "overstatement": "overstatement:\nworst-case / measured cost − 1",
    "paper_gap": "cost / lower bound of optimum − 1",
    "certified_gap": "cost / certified lower bound − 1",
    "cap_position": "CAP delay between its\nlower (0) and upper (1) bound",
    "cloud_position": "cloud delay between its\nlower (0) and upper (1) bound",
    "cap.usage_weight": "CAP usage weight α",
    "cloud.usage_weight": "cloud usage weight β",
    "cloud.cpu_rate": "cloud CPU rate",
    "cap.cpu_rate": "CAP CPU rate",
    "users.cpu_rate": "device CPU rate",
    "users.delay_weight": "delay weight ρ",
    "users.count": "users",
    "tasks.per_user": "tasks per user M",
    "radio.total_bandwidth": "total bandwidth",
    "cloud.backhaul_rate": "backhaul rate",
    "channel.coherence_time": "coherence time",
    "arrivals.rate": "arrival rate per user",
}
_KEY_UNITS = (
    (("cpu_rate",), "GHz", 1e9),
    (("bandwidth",), "MHz", 1e6),
    (("backhaul_rate",), "Mbit/s", 1e6),
    (("usage_weight", "x_energy"), "nJ/bit", 1e-9),
    (("energy_per_cycle",), "nJ/cycle", 1e-9),
    (("delay_weight",), "J/s", 1),
    (("power",), "W", 1),
    (("efficiency",), "bit/s/Hz", 1),
    (("arrivals.rate",), "1/s", 1),
    (("input", "output"), "MB", 8e6),
    (("tasks.cycles",), "Gcycle", 1e9),
    (("mean_up", "mean_down", "max_hold"), "s", 1),
    (("distance",), "m", 1),
    (("rate_charge",), "bit × cycle/s", 1),
    (("link_charge",), "bit × Hz", 1),
    (("period", "wait", "deadline", "until", "warmup", "duration", "time", "offset"), "s", 1),
)


def curve_styles(names: Iterable[str]) -> dict[str, dict[str, Any]]:
    """Colour, marker and line. Other names get one by their text, unless it is taken here."""
    styles, free = {}, list(_SPARE)
    for name in dict.fromkeys(names):
        style = _CURVES.get(name)
        if style is None:
            free = free or list(_SPARE)
            wanted = _SPARE[zlib.crc32(name.encode()) % len(_SPARE)]
            free.remove(style := wanted if wanted in free else free[0])
        styles[name] = dict(zip(("color", "marker", "linestyle"), style))
    return styles


def curve_label(name: str) -> str:
    # matplotlib leaves a label that starts with "_" out of the legend.
    return _NAMES[name] if name.endswith("_lower_bound") and name in _NAMES else f"\u200b{name}"


def metric_label(metric: str) -> str:
    words = metric.replace("_", " ")
    if metric in _NAMES and not metric.endswith("_lower_bound"):
        return _NAMES[metric]
    if any(part in metric for part in ("cost", "energy", "usage", "bound")):
        return f"{words} (J)"
    is_time = any(part in metric for part in ("response", "wait", "queueing", "service", "seconds"))
    return f"{words} (s)" if is_time else words


def key_label(key: str) -> tuple[str, str, float]:
    """A varied key's name, its unit for display, and that unit in base units."""
    name = _NAMES.get(key, key)
    found = ((name, unit, size) for ends, unit, size in _KEY_UNITS if key.endswith(ends))
    return next(found, (name, "", 1))


def point_label(key: str, value: object) -> str:
    name, unit, size = key_label(key)
    if isinstance(value, int | float) and not isinstance(value, bool):
        return f"{name} = {value / size:.4g} {unit}".rstrip()
    return f"{name} = {value}"
