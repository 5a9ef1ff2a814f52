"""Many candidate schedules at once, as arrays. A schedule is one user's sites and order."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from edgesim.model.batch import Batch
from edgesim.model.cost import durations, round_trip, task_load
from edgesim.model.routes import SITES, Router
from edgesim.model.system import SHARED_STAGES, Shares, System
from edgesim.model.work import DOWNLINK, LOCAL_CPU, Work, task_work
from edgesim.optimize.allocation.market import Market

Floats = NDArray[np.float64]
Indices = NDArray[np.intp]
LOCAL, CAP, CLOUD = range(3)
BLANK = 0
"""The option that pads a short schedule: a local task of no size."""

_MOST_ENTRIES = 12
_UNIT_SHARES = Shares(1.0, 1.0, 1.0)


def serves_in_turn(system: System) -> bool:
    """Whether each user has the paper's stations, which serve one task at a time as they come.

    Only then do the `delays` and `paths` of `Options` describe a run.
    """
    if any(system.divided) or system.discipline != "arrival":
        return False
    if system.cloud_sharing != "own" or system.cloud_parallel != 1:
        return False
    return system.router_class is Router


class Options:
    """Each task at each site, numbered, with its seconds at each stage on a share of 1.

    An array of option numbers, with the order along its last axis, is an array of schedules.
    """

    def __init__(self, batch: Batch, market: Market) -> None:
        system = batch.system
        rows = [(LOCAL, 0.0, 0, Work())] * len(SITES)
        for task in batch.tasks:
            for code, site in enumerate(SITES):
                charge = task_load(system, task, site).charge if site in system.sites else np.inf
                rows.append((code, charge, task.user, task_work(task, site)))
        self.users = batch.active_users
        self.backlog = np.empty((len(self.users), 0), np.intp)
        """For each of `users`, the options that stand for earlier work at its schedule's head."""
        if batch.has_backlog:
            self.backlog = len(rows) + np.arange(3 * len(self.users)).reshape(-1, 3)
            for user in self.users:
                parts = enumerate(_as_tasks(batch.backlog[user]))
                rows += [(code, 0.0, user, part) for code, part in parts]
        sites, charges, users, works = map(np.array, zip(*rows))
        rates = system.device_rates(system.devices(users), _UNIT_SHARES)
        self.site: Indices = sites
        self.charge: Floats = charges
        self.seconds: Floats = np.array(list(map(durations, works.T, rates)))
        self.seconds[list(SHARED_STAGES)] *= np.array(market.is_limited)[:, None]
        self.shared_seconds: Floats = self.seconds[list(SHARED_STAGES)]
        is_real = (np.arange(len(sites)) < Options.of(len(batch.tasks), 0)) | works.any(1)
        self._latency: Floats = round_trip(system, (sites == CLOUD) & is_real)

    @staticmethod
    def of(position: Any, site: Any) -> Any:
        """The option that puts the task at `position` in the batch at a site."""
        return len(SITES) * (position + 1) + site

    def _downlink_arrivals(self, schedules: Indices, slowness: Floats) -> Floats:
        _, up, cap, *cloud, _ = self.seconds[:, schedules]
        per_upload, _, per_cycle = slowness[..., None]
        uploaded = np.cumsum(up * per_upload, -1)
        at_cap = _through(uploaded, [cap * per_cycle])
        in_cloud = _through(uploaded, cloud) + self._latency[schedules]
        site = self.site[schedules]
        return np.where(site == CLOUD, in_cloud, at_cap * (site == CAP))

    def downlink_order(self, schedules: Indices, slowness: Floats) -> Indices:
        """The order in which results reach the downlink. `slowness` is 1 over each share."""
        return np.argsort(self._downlink_arrivals(schedules, slowness), -1, kind="stable")

    def delays(self, schedules: Indices, slowness: Floats) -> Floats:
        """max(T^L, T^A, T^C): the engine's result for reserved shares, by a recurrence."""
        arrivals = self._downlink_arrivals(schedules, slowness)
        order = np.argsort(arrivals, -1, kind="stable")
        _, per_download, _ = slowness[..., None]
        down = self.seconds[DOWNLINK, schedules] * per_download
        ready, seconds = (np.take_along_axis(values, order, -1) for values in (arrivals, down))
        latest = _through(ready, [seconds])[..., -1]
        return np.asarray(np.maximum(latest, self.seconds[LOCAL_CPU, schedules].sum(-1)))

    def paths(self, schedules: Indices, downlink_order: Indices) -> Floats:
        """Chains of work that must happen one after another. The delay is the longest.

        A chain uploads the tasks up to one, serves a site from there up to another, and downloads
        that one and all that follow it. The last chain is the local work. The result has the axes
        [uplink, downlink, CAP or fixed seconds; chain; those of the schedules]. Past twelve tasks
        some chains are left out, and the longest may fall short of the delay.
        """
        local, up, cap, *cloud, down = self.seconds[:, schedules]
        count = schedules.shape[-1]
        starts = np.linspace(0, count - 1, min(count, _MOST_ENTRIES)).round().astype(np.intp)
        follows = np.arange(count) >= starts[:, None]
        row, last = np.nonzero(follows & (np.arange(count) > starts[:, None]))
        first, last = np.r_[starts[row], :count], np.r_[last, :count]

        in_cloud = _through(0.0, [stage[..., None, :] * follows for stage in cloud])
        fixed = np.concatenate([in_cloud[..., row, last[: len(row)]], sum(cloud)], -1)
        at_cap = np.cumsum(cap, -1)
        served = at_cap[..., last] - at_cap[..., first] + cap[..., first]
        queue = np.take_along_axis(down, downlink_order, -1)
        tails = np.empty_like(down)
        np.put_along_axis(tails, downlink_order, np.cumsum(queue[..., ::-1], -1)[..., ::-1], -1)

        site = self.site[schedules][..., last]
        chains = np.zeros((4, *schedules.shape[:-1], len(last) + 1))
        uploads, downloads, cap_work, seconds = chains
        uploads[..., :-1] = np.cumsum(up, -1)[..., first] * (site != LOCAL)
        downloads[..., :-1] = tails[..., last] * (site != LOCAL)
        cap_work[..., :-1] = served * (site == CAP)
        seconds[..., :-1] = fixed * (site == CLOUD) + self._latency[schedules][..., last]
        seconds[..., -1] = local.sum(-1)
        return np.ascontiguousarray(np.moveaxis(chains, -1, 1))


def _through(ready: Any, stations: list[Floats]) -> Floats:
    """When tasks leave a line of stations: end[j] = max(end[j − 1], ready[j]) + seconds[j]."""
    for seconds in stations:
        busy = np.cumsum(seconds, -1)
        ready = busy + np.maximum.accumulate(ready - (busy - seconds), -1)
    result: Floats = ready
    return result


def _as_tasks(backlog: Work) -> tuple[Work, Work, Work]:
    """A backlog as one task per site: an estimate, since it really is several."""
    local = Work(local_cpu=backlog.local_cpu)
    remote = backlog._replace(local_cpu=0.0)
    if backlog.backhaul_out or backlog.cloud_cpu or backlog.backhaul_back:
        return local, Work(cap_cpu=backlog.cap_cpu), remote._replace(cap_cpu=0.0)
    return local, remote, Work()
