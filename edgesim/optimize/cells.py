"""Planning a network cell by cell. Each cell is a batch of the paper's system."""

import copy
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from functools import wraps
from typing import Any, Concatenate, ParamSpec, cast

import numpy as np

from edgesim.basics.errors import PlanError
from edgesim.model.batch import Batch, DeviceState
from edgesim.model.choice_check import checked_cpu_rates, checked_tx_powers
from edgesim.model.loads import NO_LOAD, CapLoad
from edgesim.model.plan import Plan
from edgesim.model.routes import word_of
from edgesim.model.system import NO_SHARES, Shares
from edgesim.model.task import Task
from edgesim.model.views import ChangesView
from edgesim.model.work import NO_WORK, Work

Options = ParamSpec("Options")
CellPolicy = Callable[Concatenate[Batch, np.random.Generator, Options], Plan]
GuestShares = dict[tuple[int, str], float]


class Cell:
    """One CAP with the users who have work in its band or at its CPU. A guest has only the latter.

    The tasks at `positions` are to be planned here. `sites` places all others of the batch, which
    then count as backlog.
    """

    def __init__(
        self,
        whole: Batch,
        cap: int,
        positions: Sequence[int],
        users: Iterable[int],
        sites: Sequence[str] = (),
    ) -> None:
        assert whole.network is not None
        self.cap = cap
        self.positions = positions
        self._whole = whole
        self._network = whole.network
        self._sites = sites
        self._planned_here = set(positions)

        tasks = [whole.tasks[position] for position in positions]
        members = set(users) | {task.user for task in tasks}
        if whole.system.takes_shares:
            members.update(self._network.cell_users[cap])
        self.users = sorted(members)
        """For each user of the cell's batch, its index in the whole."""

        index_in_cell = {user: index for index, user in enumerate(self.users)}
        devices = tuple(whole.device(user) for user in self.users)
        self.batch = Batch(
            system=whole.system.cell(whole.system.caps[cap], devices),
            tasks=tuple(task._replace(user=index_in_cell[task.user]) for task in tasks),
            now=whole.now,
            backlog=[self._backlog(user) for user in self.users],
            speeds=[whole.speeds[user] for user in self.users],
            memory=whole.memory.setdefault((Cell, cap), {}),
            shares=[self._held(user) for user in self.users],
            cap_loads=[whole.cap_loads[cap]],
            rules=whole.rules,
            cloud_loads=[self._cloud_load(tasks)],
        )

    def give(self, shares: Any, own: dict[int, Shares], guests: GuestShares) -> None:
        """Enter the cell's shares into those of the whole plan."""
        name = self._whole.system.caps[self.cap].name
        for index, user in enumerate(self.users):
            if isinstance(shares, Mapping) and index not in shares:
                continue
            given = Shares(*shares[index])
            if self._is_guest(user):
                guests[user, name] = given.cap_cycles_per_s
            else:
                own[user] = given

    def batch_with_devices(self) -> Batch:
        """The cell's batch with its users' gains, batteries, CPU rates and powers."""
        whole = self._whole
        if not whole.system.has_active_devices:
            return self.batch
        physics = whole.system.physics
        if physics is not None:
            gains = tuple(whole.system.gain(whole.where, user) for user in self.users)
            physics = replace(physics, gains=gains, k_factors=self._of_users(physics.k_factors))
        batteries = whole.system.batteries and self._of_users(whole.system.batteries)
        system = replace(self.batch.system, physics=physics, batteries=batteries)
        state = whole.devices or DeviceState.at_start(whole.system)
        return replace(self.batch, system=system, devices=DeviceState(*map(self._of_users, state)))

    def _of_users(self, values: Sequence[Any]) -> tuple[Any, ...]:
        return tuple(values[user] for user in self.users)

    def in_whole(self, values: Mapping[int, float]) -> dict[int, float]:
        """Values by a user's index in the whole. A guest's are for its own cell to choose."""
        by_user = {self.users[index]: value for index, value in values.items()}
        return {user: value for user, value in by_user.items() if not self._is_guest(user)}

    def _is_guest(self, user: int) -> bool:
        return self._whole.cap_of(user) != self.cap

    def _backlog(self, user: int) -> Work:
        """A user's work in this cell, apart from the tasks that are to be planned here."""
        placed = []
        if self._sites:
            positions = self._whole.tasks_of.get(user, ())
            placed = [position for position in positions if position not in self._planned_here]
        cycles = self._whole.cycles_at_caps(user, self._sites, placed).get(self.cap, 0.0)
        if self._is_guest(user):
            return NO_WORK._replace(cap_cpu=cycles)
        return self._whole.work(user, self._sites, placed)._replace(cap_cpu=cycles)

    def _cloud_load(self, tasks: Sequence[Task]) -> CapLoad:
        """The cloud's load, with the users of other cells who may join it at this epoch."""
        if self._whole.system.cloud_sharing == "own":
            return NO_LOAD
        load = self._whole.cloud_load
        elsewhere = len(self._whole.tasks_of) - len({task.user for task in tasks})
        return load._replace(users=load.users + elsewhere)

    def _held(self, user: int) -> Shares:
        """What a user holds in this cell from earlier plans."""
        if self._is_guest(user):
            return Shares(0.0, 0.0, self._network.at_caps[user].shares.get(self.cap, 0.0))
        held: Shares = self._whole.shares[user]
        return held


def _touched(batch: Batch) -> dict[int, set[int]]:
    """For each CAP whose shares a plan must give anew, the users who make it so."""
    assert batch.network is not None
    users = defaultdict(set)
    for user, earlier_cap in batch.network.moved.items():
        users[earlier_cap].add(user)
        users[batch.cap_of(user)].add(user)
    for user in batch.tasks_of:
        users[batch.cap_of(user)].add(user)
    return users


def shares_by_cell(
    batch: Batch, sites: Sequence[str], solve: Callable[[Cell, list[str]], Any]
) -> tuple[ChangesView[Shares], GuestShares]:
    """The shares and guest shares for some sites. `solve` gives those of one cell."""
    users = _touched(batch)
    positions = defaultdict(list)
    for position, (task, site) in enumerate(zip(batch.tasks, sites)):
        home = batch.cap_of(task.user)
        cap = batch.place_of(task.user, site).cap
        if cap in (home, None) and task.graph is None:
            positions[home].append(position)
        elif cap is not None:
            users[cap].add(task.user)

    own: dict[int, Shares] = {}
    guests: GuestShares = {}
    for cap in sorted(users):
        cell = Cell(batch, cap, positions[cap], users[cap], sites)
        sites_in_cell = [word_of(sites[position]) for position in cell.positions]
        cell.give(solve(cell, sites_in_cell), own, guests)
    return ChangesView(len(batch.system.users), NO_SHARES, own), guests


def plan_by_cell(batch: Batch, rng: np.random.Generator, policy: Callable[..., Plan]) -> Plan:
    """One plan for a network, from a policy's plan for each cell.

    Each cell has a copy of `rng` and a memory of its own, so it plans as it would alone.
    """
    site_at: dict[int, Any] = {}
    cpu_rates: dict[int, float] = {}
    tx_powers: dict[int, float] = {}
    own: dict[int, Shares] = {}
    guests: GuestShares = {}
    order: list[int] = []
    infos = []
    for cap, users in sorted(_touched(batch).items()):
        positions = _positions_at_home(batch, cap, users)
        cell = Cell(batch, cap, positions, users)
        if Cell not in cell.batch.memory:
            cell.batch.memory[Cell] = copy.deepcopy(rng)
        part = cell.batch_with_devices()
        plan = policy(part, part.memory[Cell])
        if plan.subchannels:
            raise PlanError("cell_by_cell cannot choose subchannels, since all cells share them")

        cpu_rates |= cell.in_whole(checked_cpu_rates(part, plan.cpu_rates))
        tx_powers |= cell.in_whole(checked_tx_powers(part, plan.tx_powers))
        cell.give(plan.shares, own, guests)
        site_at.update(zip(positions, plan.sites))
        if plan.order is None:
            order.extend(positions)
        else:
            order.extend(positions[index] for index in plan.order)
        infos.append(plan.info)

    sites = [site_at[position] for position in range(len(batch.tasks))]
    shares = ChangesView(len(batch.system.users), NO_SHARES, own)
    info = _joined_info(infos)
    return Plan(sites, shares, order, info, guests, cpu_rates=cpu_rates, tx_powers=tx_powers)


def _positions_at_home(batch: Batch, cap: int, users: Iterable[int]) -> list[int]:
    """The positions of the tasks of those users who are attached to a CAP."""
    positions: list[int] = []
    for user in users:
        if batch.cap_of(user) == cap:
            positions.extend(batch.tasks_of.get(user, ()))
    return sorted(positions)


def _joined_info(infos: Iterable[Mapping[str, float]]) -> dict[str, float]:
    """The cells' `info` as one. Numbers add up, and a flag holds unless a cell denies it."""
    by_name = defaultdict(list)
    for info in infos:
        for name, value in info.items():
            by_name[name].append(value)
    joined: dict[str, float] = {}
    for name, values in by_name.items():
        if isinstance(values[0], bool):
            joined[name] = all(values)
        else:
            joined[name] = sum(values)
    return joined


def cell_by_cell(policy: CellPolicy[Options]) -> CellPolicy[Options]:
    """Let a policy for one CAP, that returns a `Plan`, plan a network. It does not forward."""

    @wraps(policy)
    def on_any_system(
        batch: Batch, rng: np.random.Generator, *arguments: Options.args, **options: Options.kwargs
    ) -> Plan:
        def plan(part: Batch, own_rng: np.random.Generator) -> Plan:
            return policy(part, own_rng, *arguments, **options)

        batch.require_plain_tasks()
        if batch.network:
            return plan_by_cell(batch, rng, plan)
        return plan(batch, rng)

    return cast(CellPolicy[Options], on_any_system)
