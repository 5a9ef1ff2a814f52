"""Allocation, relaxation, searches and lower bounds: the parts that policies are made of."""

from typing import TYPE_CHECKING

from edgesim.basics.lazy import lazy_names
from edgesim.basics.randomness import whole_number
from edgesim.optimize.cells import cell_by_cell
from edgesim.optimize.search.attachment import with_attachment
from edgesim.optimize.search.mumto_steps import alternate, random_start, relax_and_round, tune
from edgesim.optimize.worst_case.problem import is_estimate
from edgesim.optimize.worst_case.solvers import worst_case_problem

if TYPE_CHECKING:
    from edgesim.optimize.channel_game import ChannelGame
    from edgesim.optimize.forecast.chooser import Chooser
    from edgesim.optimize.forecast.forecast import Forecast
    from edgesim.optimize.frames.batches import frame_of, frame_plan
    from edgesim.optimize.frames.frame import Action, Choice, Device, Frame
    from edgesim.optimize.frames.harvest_times import harvest_times
    from edgesim.optimize.frames.modes import search_modes
    from edgesim.optimize.frames.priced_energy import PricedFrame
    from edgesim.optimize.graphs.machines import Machines
    from edgesim.optimize.graphs.search import SiteSearch
    from edgesim.optimize.search.branch_and_bound import optimum
    from edgesim.optimize.search.schedule_search import ScheduleSearch
    from edgesim.optimize.search.trial_search import search_by_trial
else:
    _LAZY = {
        "frame_of": "frames.batches",
        "frame_plan": "frames.batches",
        "Action": "frames.frame",
        "Choice": "frames.frame",
        "Device": "frames.frame",
        "Frame": "frames.frame",
        "harvest_times": "frames.harvest_times",
        "search_modes": "frames.modes",
        "PricedFrame": "frames.priced_energy",
        "Machines": "graphs.machines",
        "SiteSearch": "graphs.search",
        "Chooser": "forecast.chooser",
        "Forecast": "forecast.forecast",
        "ChannelGame": "channel_game",
        "ScheduleSearch": "search.schedule_search",
        "optimum": "search.branch_and_bound",
        "search_by_trial": "search.trial_search",
    }
    __getattr__ = lazy_names(__name__, _LAZY)

__all__ = [
    "Action",
    "ChannelGame",
    "Choice",
    "Chooser",
    "Device",
    "Forecast",
    "Frame",
    "Machines",
    "PricedFrame",
    "ScheduleSearch",
    "SiteSearch",
    "alternate",
    "cell_by_cell",
    "frame_of",
    "frame_plan",
    "harvest_times",
    "is_estimate",
    "optimum",
    "random_start",
    "relax_and_round",
    "search_by_trial",
    "search_modes",
    "tune",
    "whole_number",
    "with_attachment",
    "worst_case_problem",
]
