"""The work in each span of a run, worked out from the manual's rules and the run's tables."""

import math

import numpy as np

UPWARD = ("uplink", "backhaul_out", "forward_out")
OUTAGES = {
    "uplink": ("radio", "uplink"),
    "downlink": ("radio", "downlink"),
    "backhaul_out": ("backhaul",),
    "backhaul_back": ("backhaul",),
    "cap_cpu": ("cap",),
    "cloud_cpu": ("cloud",),
}
SHARE_COLUMNS = {"uplink": "uplink_hz", "downlink": "downlink_hz", "cap_cpu": "cap_cycles_per_s"}


def name_of(value):
    """A table's text, or None for an empty cell."""
    return value if isinstance(value, str) else None


def task_key(row):
    return row["user"], name_of(row.get("graph")), row["task"]


def is_completed(task):
    return task.get("status", "completed") == "completed"


class Span:
    """A row of `run.spans` that has begun, with its task and the work that it has to do."""

    def __init__(self, row, task):
        self.task = task
        self.user = row["user"]
        self.stage = row["stage"]
        self.cap = name_of(row.get("cap"))
        self.parent = name_of(row.get("parent"))
        self.queued = row["queued"]
        self.start = row["start"]
        self.end = math.inf if math.isnan(row["end"]) else row["end"]
        self.size = self._size()

    def _size(self):
        if self.stage.endswith("cpu"):
            return self.task["cycles"]
        if self.parent is not None:
            edges = dict(edge.strip().split("=") for edge in self.task["parents"].split(";"))
            return float(edges[self.parent])
        if self.stage in UPWARD:
            return self.task["input_bits"]
        return self.task["output_bits"]

    def seconds(self, start, end):
        return max(0.0, min(self.end, end) - max(self.start, start))

    def __repr__(self):
        return f"{self.stage} of {task_key(self.task)} from {self.start} to {self.end}"


class SpanWork:
    """A run's spans, each with its rate between any two events. A rate that is unknown is NaN."""

    def __init__(self, run):
        self._run = run
        self._system = run.system
        self._settings = run.scenario.to_dict()
        batching = run.scenario.settings.batching
        self.slot = batching.period if batching.whole_slots and run.scenario.is_dynamic else 0.0
        """The length of a whole slot, or 0 if a span ends with its work."""
        self._outages = run.outages.to_dict("records")
        self.users = {user.name: user for user in run.system.users}
        self.caps = {cap.name: cap for cap in run.system.caps}
        self.tasks = run.tasks.to_dict("records")
        self._accounts = {row["user"]: row for row in run.users.to_dict("records")}

        tasks = {task_key(task): task for task in self.tasks}
        assert len(tasks) == len(self.tasks), "two tasks have one name"
        rows = [row for row in run.spans.to_dict("records") if not math.isnan(row["start"])]
        self.spans = [Span(row, tasks[task_key(row)]) for row in rows]

        events = [0.0]
        events += [time for span in self.spans for time in (span.start, span.end)]
        events += [outage[edge] for outage in self._outages for edge in ("start", "end")]
        times = np.unique([time for time in events if time < math.inf])
        self._starts = times
        self._ends = np.append(times[1:], math.inf)
        self._active = {span: self._is_active(span) for span in self.spans}
        self._rates = {span: self._rate(span) for span in self.spans}

    def done(self, span, start=0.0, end=math.inf):
        """The least and the most work that a span can have done between two times."""
        seconds = np.minimum(self._ends, end) - np.maximum(self._starts, start)
        counts = self._active[span] & (seconds > 0)
        rates = np.broadcast_to(self._rates[span], seconds.shape)
        work = np.sum(rates[counts] * seconds[counts])
        if self.has_rate(span) and math.isfinite(work):
            return work, work
        if span.end < start or span.start > end:
            return 0.0, 0.0
        if is_completed(span.task) and start <= span.start and span.end <= end:
            return span.size, span.size
        return 0.0, span.size

    def has_rate(self, span):
        return bool(np.isfinite(self._rates[span]).all())

    def cap_of(self, span):
        """The CAP whose CPU or band a span uses."""
        name = span.cap
        if span.stage != "cap_cpu":
            name = self._accounts[span.user].get("cap")
        return self.caps.get(name, self._system.caps[0])

    def _is_active(self, span):
        """Between each two events, whether the span is under way and its station is up."""
        is_active = (span.start <= self._starts) & (self._starts < span.end)
        owner = self.cap_of(span).name if span.stage == "cap_cpu" else span.user
        for outage in self._outages:
            is_own = name_of(outage["of"]) in (None, owner)
            if is_own and outage["target"] in OUTAGES.get(span.stage, ()):
                is_active &= (self._starts < outage["start"]) | (outage["end"] <= self._starts)
        return is_active

    def _rate(self, span):
        if self.slot:  # the tables do not say when in its last slot the work ended
            return math.nan
        if span.stage == "local_cpu":
            return self.users[span.user].cpu_rate
        if span.stage == "cloud_cpu":
            return self._cloud_rate()
        if span.stage.startswith("backhaul"):
            return self._system.backhaul_rate
        if span.stage.startswith("forward"):
            return self._system.forward_rate
        if span.stage == "cap_cpu":
            return self._cap_rate(span)
        return self._link_rate(span)

    def _cloud_rate(self):
        cloud = self._run.scenario.settings.cloud
        if cloud.sharing == "own":
            return cloud.cpu_rate
        if cloud.sharing == "fifo":
            return cloud.cpu_rate / cloud.cores
        running = sum(self._active[span] for span in self.spans if span.stage == "cloud_cpu")
        return cloud.cpu_rate / np.maximum(cloud.cores, running)

    def _part_by_user(self, span):
        """The part of a capacity that the plug-in `by_user` gives a span."""
        weights = {name: index + 1 for index, name in enumerate(self.users)}
        rivals = self._at(self.cap_of(span), span.stage)
        total = sum(self._active[other] * weights[other.user] for other in rivals)
        return 0.9 * weights[span.user] / np.maximum(total, 1)

    def _cap_rate(self, span):
        cap = self.cap_of(span)
        sharing = self._system.cap_sharing
        if "cap.sharing" in self._system.plugins:
            return cap.cpu_rate * self._part_by_user(span)
        if sharing == "fifo":
            return cap.cpu_rate / cap.cores
        if sharing in ("equal", "timeshared"):
            return cap.cpu_rate / np.maximum(cap.cores, self._busy(cap, "cap_cpu"))
        if self._system.forward_rate:  # guests hold shares too
            return math.nan
        return self._planned_share(span, sharing)

    def _link_rate(self, span):
        is_steady = self._settings["channel"]["model"] == "constant"
        is_covered = self._settings["cap"]["range"] == "inf"
        keeps_cap = "attach=choose" not in self._run.policy
        if self._system.has_movement or not (is_steady and is_covered and keeps_cap):
            return math.nan
        if "radio.sharing" in self._system.plugins:
            return math.nan
        efficiency = getattr(self.users[span.user], f"{span.stage}_efficiency")
        if self._system.radio_sharing == "equal":
            return efficiency * self._equal_band(span)
        return efficiency * self._planned_share(span, self._system.radio_sharing)

    def _equal_band(self, span):
        """A link gets an equal part of the band, or what the other direction's limit leaves."""
        cap = self.cap_of(span)
        other = "downlink" if span.stage == "uplink" else "uplink"
        links = np.maximum(self._busy(cap, span.stage), 1)
        other_links = self._busy(cap, other)
        band = cap.total_bandwidth / (links + other_links)
        other_limit = getattr(cap, f"{other}_bandwidth")
        if other_limit < math.inf:
            band = np.maximum(band, (cap.total_bandwidth - other_limit) / links)
        return np.minimum(band, getattr(cap, f"{span.stage}_bandwidth") / links)

    def _planned_share(self, span, sharing):
        """The tables have all the shares in force only if there was one plan."""
        if self._run.scenario.is_dynamic or self._system.has_movement:
            return math.nan
        column = SHARE_COLUMNS[span.stage]
        share = self._accounts[span.user][column]
        if sharing == "reserved" or not 0 < share < math.inf:
            return share or math.nan
        cap = self.cap_of(span)
        cell = [row for row in self._accounts.values() if row.get("cap", cap.name) == cap.name]
        given_out = sum(row[column] for row in cell)
        in_use = sum(
            self._active[other] * self._accounts[other.user][column]
            for other in self._at(cap, span.stage)
        )
        return share * given_out / np.maximum(in_use, share)

    def _at(self, cap, stage):
        return [span for span in self.spans if span.stage == stage and self.cap_of(span) is cap]

    def _busy(self, cap, stage):
        return sum(self._active[span].astype(int) for span in self._at(cap, stage))
