"""A batch's state as pixels, for videos of an agent."""

import numpy as np
from numpy.typing import NDArray

from edgesim.model.batch import Batch
from edgesim.model.work import CAP_CPU, STAGES
from edgesim.plot.labels import SITE_COLOURS, stage_label
from edgesim.plot.style import new_figure


def backlog_seconds(batch: Batch) -> NDArray[np.float64]:
    """For each of `STAGES`, how long its work would take on the whole capacity where it waits."""
    system = batch.system
    seconds = np.zeros(len(STAGES))
    for user, work in batch.backlog.entries().items():
        cell = system.caps[batch.cap_of(user)]
        rates = system.device_rates(batch.device(user), cell.capacity)
        for stage, left in enumerate(work):
            if left and stage != CAP_CPU:
                seconds[stage] += left / rates[stage]
    for cap, load in zip(system.caps, batch.cap_loads):  # a task may run at another user's CAP
        if load.cycles:
            seconds[CAP_CPU] += load.cycles / cap.cpu_rate
    return seconds


def backlog_frame(batch: Batch) -> NDArray[np.uint8]:
    """A bar chart of `backlog_seconds`, as rows of RGB pixels."""
    seconds = backlog_seconds(batch)
    with new_figure(6.4, 3.2) as figure:
        axes = figure.subplots()
        axes.barh(list(map(stage_label, STAGES)), seconds, color=SITE_COLOURS["cloud"])
        axes.set(xlim=(0, max(1.0, 1.05 * seconds.max())), title=f"at {batch.now:,.1f} s")
        axes.set_xlabel("work to do, of all users (s of the whole capacity)")
        axes.invert_yaxis()
        figure.canvas.draw()
        return np.asarray(figure.canvas.buffer_rgba())[..., :3].copy()  # type: ignore[attr-defined]
