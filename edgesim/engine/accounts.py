"""The paper's cost of each user in each epoch, measured and bounded, for a block at a time."""

from dataclasses import replace
from itertools import chain
from typing import Any, cast

import numpy as np
from numpy.typing import NDArray

from edgesim.engine.job import COMPLETED, LATE, Epoch, Job
from edgesim.engine.meter import CHARGES, block_tasks
from edgesim.engine.records import SITE_CODES, Block, Columns, column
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
from edgesim.model.routes import SITES
from edgesim.model.system import NO_SHARES, Shares, System
from edgesim.model.work import NO_WORK, Work, task_work

Floats = NDArray[np.float64]


class Accounts:
    """One for each epoch and each user with tasks in it, or with `every_user` for all."""

    def __init__(
        self, system: System, epochs: list[Epoch], jobs: list[Job], block: Block, every_user: bool
    ) -> None:
        self._system, self._jobs, self._block = system, jobs, block
        sizes = [len(epoch.jobs) for epoch in epochs]
        self._planned = planned = slice(sum(sizes))
        users = len(system.users)
        keys = np.repeat(np.arange(len(epochs)), sizes) * users
        keys += block.jobs["user"][planned].astype(np.intp)
        owners = np.arange(len(epochs) * users) if every_user else np.unique(keys)
        self._owner, self._count = np.searchsorted(owners, keys), len(owners)
        self._epochs = epochs
        self._epoch, self._user = np.divmod(owners, users)
        self._devices = system.devices(self._user)
        self._places: Columns = {}
        if system.is_network:
            places = column(chain.from_iterable(epoch.places for epoch in epochs))
            cap, x, y, up, down = cast(Any, places.reshape(-1, 5).T)
            self._places = {"cap": cap, "x": x, "y": y}
            self._devices = replace(self._devices, uplink_efficiency=up, downlink_efficiency=down)
        self._is_at = {site: block.jobs["site"][planned] == SITE_CODES[site] for site in SITES}

    def columns(self, charges: Floats) -> Columns:
        """A bound that is no theorem is NaN, as is a share that no plan gives out."""
        time, left = self._of_epochs("time"), self._block.jobs["left"]
        ends = [np.maximum(self._most(left, site), time) for site in SITES]
        local, cap, cloud = (end - time for end in ends)
        nothing: Any = np.full(self._count, np.nan)
        shares, lower, upper, assumed = [nothing] * 3, [nothing] * 2, [nothing] * 2, nothing
        if self._system.needs_shares:
            terms = column(chain.from_iterable(epoch.terms for epoch in self._epochs))
            terms = terms.reshape(-1, len(NO_SHARES) + len(NO_WORK)).T
            held, backlog = Shares(*terms[: len(NO_SHARES)]), Work(*terms[len(NO_SHARES) :])
            shares = [nothing if d else share for share, d in zip(held, self._system.divided)]
            if not any(self._system.divided):
                rounding = ROUNDING * np.max(ends, axis=0)
                lower, upper, assumed = self._bounds(held, backlog, (local, cap, cloud), rounding)
        paid = {name: self._sum(row) for name, row in zip(CHARGES, charges)}
        usage = paid.pop("usage")
        energy = np.sum(list(paid.values()), axis=0)
        delay_cost, lower_cost, upper_cost = (
            self._devices.delay_weight * np.max([local, *remote], axis=0)
            for remote in ((cap, cloud), lower, upper)
        )
        table = {"epoch": self._of_epochs("index"), "time": time, "user": self._user.astype(float)}
        table |= dict(zip(Shares._fields, shares)) | {"t_local": local}
        for site, *values in zip(("cap", "cloud"), (cap, cloud), lower, upper):
            table |= dict(zip((f"t_{site}", f"t_{site}_lower", f"t_{site}_upper"), values))
        table |= {"t_assumed": assumed, **paid, "energy": energy, "usage": usage}
        return (
            table
            | self._places
            | {
                "delay_cost": delay_cost,
                "cost": energy + usage + delay_cost,
                "cost_lower": energy + usage + lower_cost,
                "cost_upper": energy + usage + upper_cost,
            }
        )

    def _bounds(
        self, held: Shares, backlog: Work, measured: tuple[Floats, Floats, Floats], rounding: Floats
    ) -> tuple[list[Floats], list[Floats], Floats]:
        """The lower and the upper bounds on T^A and T^C, and the worst case that was planned."""
        system, tasks, status = self._system, block_tasks(self._block), self._block.jobs["status"]
        work = {
            site: Work._make(self._sum(amount, site) for amount in task_work(tasks, site))
            for site in SITES
        }
        in_cloud = self._sum(1.0, "cloud")
        rates = system.device_rates(self._devices, held)
        in_a_row = least_work(system, work["cloud"], self._most(tasks.cycles, "cloud"))
        least = (
            best_case_delay(work["cap"], rates),
            best_case_delay(in_a_row, rates) + round_trip(system, in_cloud),
        )
        total = Work._make(map(sum, zip(backlog, *work.values())))
        load = work_load(system, self._devices, total, 0.0, in_cloud + is_in_cloud(backlog))
        worst = worst_case_delays(system, load, held, durations)

        was_slowed = column([job.was_slowed for job in self._jobs])
        as_planned = self._sum(was_slowed + (status != COMPLETED)) == 0
        has_upper = as_planned & (self._of_epochs("is_alone") > 0)
        has_lower = has_upper & ("pooled" not in system.sharing)
        (_, *remote), (_, *most) = measured, worst
        lower = [np.where(has_lower, _met(*pair, rounding), np.nan) for pair in zip(least, remote)]
        upper = [np.where(has_upper, _met(*pair, -rounding), np.nan) for pair in zip(most, remote)]
        delay = np.max(measured, axis=0)
        assumed = _met(np.max(worst, axis=0), delay, -rounding)
        assumed[self._sum(self._block.jobs.get("index", -np.ones(len(status))) >= 0) > 0] = np.nan
        assumed[(self._sum(status == LATE) > 0) & (delay <= assumed)] = np.nan  # dropped too soon
        return lower, upper, assumed

    def _of_epochs(self, name: str) -> Floats:
        return column([getattr(epoch, name) for epoch in self._epochs])[self._epoch]

    def _sum(self, values: Any, site: str | None = None) -> Floats:
        """Per account, over its jobs, or over those at one site."""
        own = values[self._planned] if np.ndim(values) else values
        weights = own * self._is_at[site] if site else own
        return np.bincount(self._owner, weights, self._count).astype(float)

    def _most(self, values: Any, site: str) -> Floats:
        most, is_here = np.zeros(self._count), self._is_at[site]
        with np.errstate(invalid="ignore"):  # NaN is for a job that never ends
            np.maximum.at(most, self._owner[is_here], values[self._planned][is_here])
        return most


def _met(bound: Any, measured: Floats, rounding: Floats) -> Floats:
    """A bound, moved onto the measured value if only rounding puts it on the wrong side."""
    excess = bound - measured
    is_rounding = (np.minimum(rounding, 0) <= excess) & (excess <= np.maximum(rounding, 0))
    return np.where(is_rounding, measured, bound)
