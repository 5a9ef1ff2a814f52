"""A discrete-event simulator for task offloading among devices, edge servers and the cloud."""

from typing import TYPE_CHECKING

from edgesim.basics.collector import no_collections as _no_collections

with _no_collections():
    from edgesim.basics import illustration
    from edgesim.basics.errors import (
        EdgesimError,
        EdgesimWarning,
        InputError,
        PlanError,
        PluginError,
        PolicyError,
        SolverError,
    )
    from edgesim.basics.lazy import lazy_names
    from edgesim.basics.version import VERSION as __version__
    from edgesim.model.batch import Batch
    from edgesim.model.plan import Plan
    from edgesim.model.system import Shares
    from edgesim.model.task import Task
    from edgesim.optimize.worst_case.solvers import allocate
    from edgesim.run.result import Run
    from edgesim.run.simulate import simulate, simulated_cost
    from edgesim.run.simulation import Simulation
    from edgesim.scenario.loading import load
    from edgesim.scenario.scenario import Scenario

if TYPE_CHECKING:
    from edgesim import plot
    from edgesim.experiments.api import bounds, compare, sweep
    from edgesim.experiments.references import lower_bounds
    from edgesim.experiments.results import Results, load_results
    from edgesim.experiments.statistics import summarize
    from edgesim.plot.paper import reproduce
    from edgesim.policy.replay import replay
    from edgesim.report.making import write_report

__all__ = [
    "Batch",
    "EdgesimError",
    "EdgesimWarning",
    "InputError",
    "Plan",
    "PlanError",
    "PluginError",
    "PolicyError",
    "Results",
    "Run",
    "Scenario",
    "Shares",
    "Simulation",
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
    "write_report",
]

illustration.DRAWERS.update(
    report="edgesim.report.making:run_report",
    run="edgesim.plot.folders:draw_run",
    experiment="edgesim.plot.folders:draw_experiment",
)

# Most of these bring pandas, SciPy or matplotlib with them.
_LAZY = {
    "Results": "experiments.results",
    "bounds": "experiments.api",
    "compare": "experiments.api",
    "load_results": "experiments.results",
    "lower_bounds": "experiments.references",
    "plot": "",
    "replay": "policy.replay",
    "reproduce": "plot.paper",
    "write_report": "report.making",
    "summarize": "experiments.statistics",
    "sweep": "experiments.api",
}

if not TYPE_CHECKING:
    __getattr__ = lazy_names(__name__, _LAZY)


def __dir__() -> list[str]:
    return __all__
