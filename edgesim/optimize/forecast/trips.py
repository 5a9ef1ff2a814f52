"""One task's way along its path, with what it meets at each station."""

import math

from edgesim.model.task import Task
from edgesim.optimize.forecast.disciplines import Discipline
from edgesim.optimize.forecast.lines import Visit
from edgesim.optimize.forecast.paths import Path
from edgesim.optimize.forecast.stations import Stations

SPREAD = 0.3
"""How far off a time may be that depends on others, as a part of it."""


class Trip:
    """What would happen to a task on a path. Times are seconds from the epoch."""

    __slots__ = (
        *("congestion", "joules", "path", "seconds", "stations"),
        *("task", "to_others", "visits"),
    )

    def __init__(
        self, task: Task, path: Path, stations: Stations, discipline: Discipline | None
    ) -> None:
        self.task = task
        self.path = path
        self.stations = stations
        self.visits: list[Visit] = []
        """One for each leg, up to any that never ends."""
        self.seconds = 0.0
        """When it leaves."""
        self.joules = 0.0
        """What its device spends."""
        self.to_others = 0.0
        self.congestion = 0.0
        user = task.user
        for leg in path.legs:
            station = stations[leg.station]
            work = getattr(task, leg.size) * leg.scale
            if work and station.pause == math.inf:
                self.seconds = math.inf
                break
            visit = station.visit(user, work, self.seconds)
            if discipline is not None:
                discipline.reorder(task, leg.stage, work, visit, station.pause)
            if station.tariff is not None:
                self.joules += station.tariff.joules(work, visit.end - visit.start)
            self.visits.append(visit)
            self.to_others += visit.to_others
            self.congestion += visit.congestion
            self.seconds = visit.end + station.latency

    def joules_by(self, time: float) -> float:
        """What its device has spent by some time."""
        joules = 0.0
        for leg, visit in zip(self.path.legs, self.visits):
            prices = self.stations[leg.station].tariff
            if prices is not None:
                work = getattr(self.task, leg.size) * leg.scale
                joules += visit.part_done(time) * prices.joules(work, visit.end - visit.start)
        return joules

    def harm_by(self, time: float) -> float:
        """What the work that is done by some time costs all other tasks."""
        harm = 0.0
        for visit in self.visits:
            harm += (visit.to_others + visit.congestion) * visit.part_done(time)
        return harm

    def visits_by(self, size: str) -> list[Visit]:
        """The visits whose work goes by one field of the task, such as "cycles"."""
        return [visit for leg, visit in zip(self.path.legs, self.visits) if leg.size == size]

    def chance_of_missing(self, seconds: float, slack: float, may_be_overtaken: bool) -> float:
        """That it takes longer than `slack`, if it is expected to take `seconds`."""
        unsure = 0.0
        for visit in self.visits:
            if visit.line.is_shared:
                unsure += visit.end - visit.ready
            elif may_be_overtaken:
                unsure += visit.start - visit.ready
        return chance_beyond(seconds, slack, unsure)


def chance_beyond(seconds: float, slack: float, unsure: float) -> float:
    """That an expected time turns out longer than `slack`, if `unsure` of it depends on others."""
    if not unsure:
        return float(seconds > slack)
    return 0.5 + 0.5 * math.tanh((seconds - slack) / (SPREAD * unsure))
