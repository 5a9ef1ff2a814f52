"""A batch's state as pixels, for videos of an agent."""

import numpy as np
from numpy.typing import NDArray

from edgesim.model.batch import Batch
from edgesim.model.work import STAGES
from edgesim.plot.labels import SITE_COLOURS, stage_label
from edgesim.plot.style import new_figure


def backlog_frame(batch: Batch) -> NDArray[np.uint8]:
    system, seconds = batch.system, np.zeros(len(STAGES))
    for user, work in batch.backlog.entries().items():
        rates = system.rates(user, system.capacity)
        seconds += [left and left / rate for left, rate in zip(work, rates)]
    with new_figure(6.4, 3.2) as figure:
        axes = figure.subplots()
        axes.barh(list(map(stage_label, STAGES)), seconds, color=SITE_COLOURS["cloud"])
        axes.set(xlim=(0, max(1.0, 1.05 * seconds.max())), title=f"at {batch.now:,.1f} s")
        axes.set_xlabel("work to do, of all users (s of the whole capacity)")
        axes.invert_yaxis()
        figure.canvas.draw()
        return np.asarray(figure.canvas.buffer_rgba())[..., :3].copy()  # type: ignore[attr-defined]
