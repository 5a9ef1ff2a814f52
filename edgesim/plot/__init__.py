"""Pictures of runs and experiments. Each function returns a matplotlib Figure."""

from edgesim.plot.experiments import comparison, sweep, tightness
from edgesim.plot.graphs import graph
from edgesim.plot.maps import network_map
from edgesim.plot.runs import backlog, timeline

__all__ = ["backlog", "comparison", "graph", "network_map", "sweep", "tightness", "timeline"]
