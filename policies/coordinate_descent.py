"""Binary offloading on wireless power, after Bi and Zhang (2018)."""

from functools import partial

from numpy.random import Generator

from edgesim import Batch, Plan
from edgesim.optimize import frame_of, frame_plan, harvest_times, search_modes


def coordinate_descent(batch: Batch, rng: Generator) -> Plan:
    """Process the most weighted bits on each frame's wireless power."""
    frame = frame_of(batch, wireless_power=True)
    choice = search_modes(frame.devices, partial(harvest_times, frame))
    if batch.system.may_refuse:
        return frame_plan(batch, choice.actions, rest="drop")
    return frame_plan(batch, choice.actions, rest="wait")
