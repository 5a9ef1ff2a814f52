"""Pictures of runs and experiments. Each function returns a matplotlib Figure."""

from typing import TYPE_CHECKING

from edgesim.basics.lazy import lazy_names

if TYPE_CHECKING:
    from edgesim.plot.battery_levels import batteries
    from edgesim.plot.distributions import cdf
    from edgesim.plot.experiments import comparison, sweep, tightness
    from edgesim.plot.graphs import graph
    from edgesim.plot.maps import network_map
    from edgesim.plot.runs import backlog, timeline
else:  # the report shares the colours, and needs no matplotlib
    _HOMES = dict.fromkeys(("comparison", "sweep", "tightness"), "experiments")
    _HOMES |= {"graph": "graphs", "network_map": "maps", "backlog": "runs", "timeline": "runs"}
    _HOMES["cdf"] = "distributions"
    _HOMES["batteries"] = "battery_levels"
    __getattr__ = lazy_names(__name__, _HOMES)

__all__ = [
    "backlog",
    "batteries",
    "cdf",
    "comparison",
    "graph",
    "network_map",
    "sweep",
    "tightness",
    "timeline",
]


def __dir__() -> list[str]:
    return __all__
