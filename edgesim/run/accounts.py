"""The paper's cost of each user in each epoch, measured and bounded, for a block at a time."""

from dataclasses import replace
from itertools import chain
from typing import Any

import numpy as np

from edgesim.engine.job import COMPLETED, LATE, Epoch, Job
from edgesim.engine.kernel.meter import ACCOUNTS
from edgesim.model.cost import (
    best_case_delay,
    durations,
    is_in_cloud,
    least_work,
    round_trip,
    work_load,
    worst_case_delays,
)
from edgesim.model.instants import ROUNDING
from edgesim.model.routes import SITES, Router
from edgesim.model.system import NO_SHARES, Shares, System
from edgesim.model.work import NO_WORK, Work, task_work
from edgesim.run.records import NONE, SITE_CODES, Block, Columns, Floats, column
from edgesim.run.task_measures import processed_bits
from edgesim.run.terms import Terms

_REMOTE_SITES = ("cap", "cloud")
_PLACE_FIELDS = ("cap", "x", "y", "uplink_efficiency", "downlink_efficiency")
_BOUNDS = ("t_cap_lower", "t_cap_upper", "t_cloud_lower", "t_cloud_upper", "t_assumed")


class Accounts:
    """One for each epoch and each user with tasks in it, or with `every_user` for all."""

    def __init__(
        self, system: System, epochs: list[Epoch], jobs: list[Job], block: Block, every_user: bool
    ) -> None:
        self._system = system
        self._epochs = epochs
        self._jobs = jobs
        self._block = block
        sizes = [len(epoch.jobs) for epoch in epochs]
        self._planned = slice(sum(sizes))
        """The jobs that have an account."""
        users = len(system.users)
        job_keys = np.repeat(np.arange(len(epochs)), sizes) * users
        job_keys += block.jobs["user"][self._planned].astype(np.intp)
        keys = np.arange(len(epochs) * users) if every_user else np.unique(job_keys)
        self._count = len(keys)
        self._account_of_job = np.searchsorted(keys, job_keys)
        self._epoch, self._user = np.divmod(keys, users)
        self._devices = system.devices(self._user)
        sites = block.jobs["site"][self._planned]
        self._is_at = {site: sites == SITE_CODES[site] for site in SITES}

    def columns(self, charges: Floats, terms: list[Terms]) -> Columns:
        """The columns of `run.users`. `terms` has those of each epoch, if any were noted.

        A bound that is no theorem is NaN, as is a share that no plan gives out.
        """
        system = self._system
        time = column([epoch.time for epoch in self._epochs])[self._epoch]
        index = column([epoch.index for epoch in self._epochs])[self._epoch]
        left = self._block.jobs["left"]
        delays = {site: np.maximum(self._most(left, site), time) - time for site in SITES}
        places = self._places(terms)
        unknown = np.full(self._count, np.nan)
        shares = dict.fromkeys(Shares._fields, unknown)
        bounds = dict.fromkeys(_BOUNDS, unknown)
        if system.takes_shares:
            held, backlog = self._holdings(terms)
            for name, share, is_taken in zip(Shares._fields, held, system.shares_taken):
                if is_taken:
                    shares[name] = np.asarray(share)
            if _has_the_papers_bounds(system):
                bounds = self._bounds(terms, places, held, backlog, delays, time)
        table = {"epoch": index, "time": time, "user": self._user.astype(float), **shares}
        table["t_local"] = delays["local"]
        for site in _REMOTE_SITES:
            table[f"t_{site}"] = delays[site]
            table[f"t_{site}_lower"] = bounds[f"t_{site}_lower"]
            table[f"t_{site}_upper"] = bounds[f"t_{site}_upper"]
        table["t_assumed"] = bounds["t_assumed"]
        paid = {name: self._sum(row) for name, row in zip(ACCOUNTS, charges)}
        usage = paid.pop("usage")
        table |= paid | {"energy": np.sum(list(paid.values()), axis=0), "usage": usage}
        if system.has_choices or system.batteries:
            table["processed_bits"] = self._sum(processed_bits(self._block.jobs))
        table |= {name: places[name] for name in ("cap", "x", "y") if name in places}
        return table | self._costs(table)

    def _costs(self, table: Columns) -> Columns:
        def delay_cost(ending: str) -> Floats:
            delays = [table["t_local"], table[f"t_cap{ending}"], table[f"t_cloud{ending}"]]
            return np.asarray(self._devices.delay_weight * np.max(delays, axis=0))

        charge = table["energy"] + table["usage"]
        measured = delay_cost("")
        return {
            "delay_cost": measured,
            "cost": charge + measured,
            "cost_lower": charge + delay_cost("_lower"),
            "cost_upper": charge + delay_cost("_upper"),
        }

    def _places(self, terms: list[Terms]) -> Columns:
        if not self._system.is_network:
            return {}
        places = column(chain.from_iterable(each.places for each in terms))
        return dict(zip(_PLACE_FIELDS, places.reshape(-1, len(_PLACE_FIELDS)).T))

    def _holdings(self, terms: list[Terms]) -> tuple[Shares, Work]:
        """Each account's shares and backlog, with an array for each field."""
        holdings = column(chain.from_iterable(each.holdings for each in terms))
        rows = holdings.reshape(-1, len(NO_SHARES) + len(NO_WORK)).T
        return Shares(*rows[: len(NO_SHARES)]), Work(*rows[len(NO_SHARES) :])

    def _bounds(
        self,
        terms: list[Terms],
        places: Columns,
        held: Shares,
        backlog: Work,
        delays: Columns,
        time: Floats,
    ) -> Columns:
        """The lower and the upper bounds on T^A and T^C, and the worst case that was planned."""
        system = self._system
        status = self._block.jobs["status"]
        least, worst = self._extremes(places, held, backlog)
        delay = np.max(list(delays.values()), axis=0)
        rounding = ROUNDING * (time + delay)
        # The worst case knows no edges, and no other users in the cloud.
        is_foreign = self._block.jobs.get("index", np.full(len(status), NONE)) != NONE
        is_beyond = self._sum(is_foreign) > 0
        if system.cloud_sharing != "own":
            is_beyond |= (self._sum(1.0, "cloud") > 0) | is_in_cloud(backlog)
        was_disturbed = column([job.was_disturbed for job in self._jobs])
        as_planned = self._sum(was_disturbed + (status != COMPLETED)) == 0
        is_alone = column([each.is_alone for each in terms])[self._epoch] > 0
        has_upper = as_planned & is_alone & ~is_beyond
        has_lower = has_upper & ("pooled" not in system.sharing)
        bounds = {}
        for site in _REMOTE_SITES:
            lower = _met(least[site], delays[site], rounding)
            upper = _met(worst[site], delays[site], -rounding)
            bounds[f"t_{site}_lower"] = np.where(has_lower, lower, np.nan)
            bounds[f"t_{site}_upper"] = np.where(has_upper, upper, np.nan)
        assumed = _met(np.max(list(worst.values()), axis=0), delay, -rounding)
        was_dropped_too_soon = (self._sum(status == LATE) > 0) & (delay <= assumed)
        assumed[is_beyond | was_dropped_too_soon] = np.nan
        assumed[self._devices.capacitance > 0] = np.nan  # it has the CPU at its most rate
        return bounds | {"t_assumed": assumed}

    def _extremes(self, places: Columns, held: Shares, backlog: Work) -> tuple[Columns, Columns]:
        """By site, the delays if all stations overlap, and if none do."""
        system = self._system
        devices = self._devices
        caps: Any = np.zeros(self._count, np.intp)
        if places:
            caps = places["cap"].astype(np.intp)
            efficiencies: Any = {name: places[name] for name in places if "efficiency" in name}
            devices = replace(devices, **efficiencies)
        is_instant = np.isinf(system.cap_arrays(caps).cpu_rate)
        cap_rates: Any = np.where(is_instant, np.inf, held.cap_cycles_per_s)
        held = held._replace(cap_cycles_per_s=cap_rates)
        tasks = self._block.tasks()
        work = {
            site: Work._make(self._sum(amount, site) for amount in task_work(tasks, site))
            for site in SITES
        }
        in_cloud = self._sum(1.0, "cloud")
        rates = system.device_rates(devices, held)
        in_a_row = least_work(system, work["cloud"], self._most(tasks.cycles, "cloud"))
        least = {
            "cap": best_case_delay(work["cap"], rates),
            "cloud": best_case_delay(in_a_row, rates) + round_trip(system, in_cloud),
        }
        total = Work._make(map(sum, zip(backlog, *work.values())))
        load = work_load(system, devices, total, 0.0, in_cloud + is_in_cloud(backlog))
        worst: Any = worst_case_delays(system, load, held, durations)
        return least, dict(zip(SITES, worst))

    def _sum(self, values: Any, site: str | None = None) -> Floats:
        """Per account, over its jobs, or over those at one site."""
        weights = values[self._planned] if np.ndim(values) else values
        if site is not None:
            weights = weights * self._is_at[site]
        return np.bincount(self._account_of_job, weights, self._count).astype(float)

    def _most(self, values: Any, site: str) -> Floats:
        """Per account, the greatest value of its jobs at one site."""
        most = np.zeros(self._count)
        is_here = self._is_at[site]
        with np.errstate(invalid="ignore"):  # NaN is for a job that never ends
            np.maximum.at(most, self._account_of_job[is_here], values[self._planned][is_here])
        return most


def _has_the_papers_bounds(system: System) -> bool:
    """They assume that plans fix all rates, and that each task takes one of the paper's routes."""
    if system.physics or system.batteries or system.is_divisible:
        return False
    return system.needs_shares and not any(system.divided) and system.router_class is Router


def _met(bound: Any, measured: Floats, rounding: Floats) -> Floats:
    """A bound, moved onto the measured value if only rounding puts it on the wrong side."""
    excess = bound - measured
    is_rounding = (np.minimum(rounding, 0) <= excess) & (excess <= np.maximum(rounding, 0))
    return np.where(is_rounding, measured, bound)
