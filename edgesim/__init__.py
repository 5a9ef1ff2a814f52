"""A discrete-event simulator for task offloading among devices, an edge server and the cloud."""

import importlib
from typing import TYPE_CHECKING, Any

from edgesim.errors import (
    EdgesimError,
    EdgesimWarning,
    InputError,
    PlanError,
    PolicyError,
    SolverError,
)
from edgesim.model.batch import Batch
from edgesim.model.plan import Plan
from edgesim.model.routes import Task
from edgesim.model.system import Shares
from edgesim.optimize.problem import allocate
from edgesim.policy.replay import replay
from edgesim.run.result import Run
from edgesim.run.simulate import simulate, simulated_cost
from edgesim.scenario.loading import load
from edgesim.scenario.scenario import Scenario
from edgesim.version import VERSION as __version__

if TYPE_CHECKING:
    from edgesim import plot
    from edgesim.experiments.api import bounds, compare, sweep
    from edgesim.experiments.figures import reproduce
    from edgesim.experiments.references import lower_bounds
    from edgesim.experiments.results import Results, load_results
    from edgesim.experiments.statistics import summarize

__all__ = [
    "Batch",
    "EdgesimError",
    "EdgesimWarning",
    "InputError",
    "Plan",
    "PlanError",
    "PolicyError",
    "Results",
    "Run",
    "Scenario",
    "Shares",
    "SolverError",
    "Task",
    "__version__",
    "allocate",
    "bounds",
    "compare",
    "load",
    "load_results",
    "lower_bounds",
    "plot",
    "replay",
    "reproduce",
    "simulate",
    "simulated_cost",
    "summarize",
    "sweep",
]

# These bring pandas, SciPy or matplotlib with them, so they load on first use.
_LAZY = {
    "Results": "results",
    "bounds": "api",
    "compare": "api",
    "load_results": "results",
    "lower_bounds": "references",
    "reproduce": "figures",
    "summarize": "statistics",
    "sweep": "api",
}

if not TYPE_CHECKING:

    def __getattr__(name: str) -> Any:
        if name == "plot":
            return importlib.import_module("edgesim.plot")
        if name in _LAZY:
            return getattr(importlib.import_module(f"edgesim.experiments.{_LAZY[name]}"), name)
        raise AttributeError(f"module 'edgesim' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
