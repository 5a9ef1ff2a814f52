"""Who waited in which line, and whom a CAP held, worked out from a run's tables."""

import math
from collections import defaultdict

from properties.span_work import Span, name_of, task_key

from edgesim.world.workload import workload

INSTANT = 1e-7
"""Seconds. Events that are closer than this may have happened in either order."""


class Lines:
    """A run's visits to its stations: the spans that were queued, also those that never began."""

    def __init__(self, run):
        self._run = run
        self._settings = run.scenario.settings
        self._caps = {cap.name: cap for cap in run.system.caps}
        self.labels = {}
        for task in workload(run.scenario, run.seed):
            self.labels[run.system.users[task.user].name, task.graph, task.name] = task
        tasks = {task_key(task): task for task in run.tasks.to_dict("records")}
        rows = [row for row in run.spans.to_dict("records") if not math.isnan(row["queued"])]
        self.visits = [Span(row, tasks[task_key(row)]) for row in rows]

    def by_line(self):
        """The visits of each line."""
        lines = defaultdict(list)
        for visit in self.visits:
            place = visit.cap if visit.stage == "cap_cpu" else None
            owner = visit.user if self.sharing(visit.stage) != "fifo" else None
            lines[visit.stage, place, owner].append(visit)
        return lines.values()

    def sharing(self, stage):
        if stage == "cap_cpu":
            return self._settings.cap.sharing
        if stage == "cloud_cpu":
            return self._settings.cloud.sharing
        return None

    def rank(self, visit):
        """The key of the discipline. The least must be served first."""
        task = self.labels[task_key(visit.task)]
        ranks = {"arrival": 0, "deadline": task.arrival + task.deadline}
        ranks |= {"priority": -task.priority, "shortest": visit.size, "plugin": -visit.size}
        return ranks[self._run.system.discipline]

    def cap_named(self, name):
        return self._caps.get(name_of(name), self._run.system.caps[0])

    def held(self, cap, time, slack):
        """The tasks that a CAP held at a time. A `slack` below 0 leaves the doubtful ones out."""
        return [
            self.labels[task_key(visit.task)]
            for visit in self.visits
            if visit.stage == "cap_cpu" and self.cap_named(visit.cap) is cap
            if visit.queued - slack <= time <= visit.end + slack
        ]
