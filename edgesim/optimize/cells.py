"""Planning a network cell by cell. Each cell is a batch of the paper's system."""

import copy
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import wraps
from typing import Any, Concatenate, ParamSpec, cast

import numpy as np

from edgesim.model.batch import Batch
from edgesim.model.plan import Plan
from edgesim.model.routes import word_of
from edgesim.model.system import NO_SHARES, Shares
from edgesim.model.views import ChangesView
from edgesim.model.work import NO_WORK

Options = ParamSpec("Options")
CellPolicy = Callable[Concatenate[Batch, np.random.Generator, Options], Plan]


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
        sites: Any = None,
    ) -> None:
        assert whole.network is not None
        self.cap, self.positions, self._whole = cap, positions, whole
        present = whole.network.cell_users[cap] if whole.system.needs_shares else ()
        self.users = sorted({*users, *present, *(whole.tasks[at].user for at in positions)})
        index, own = {user: at for at, user in enumerate(self.users)}, set(positions)
        backlog, shares = [], []
        for user in self.users:
            others = [at for at in whole.tasks_of.get(user, ()) if sites and at not in own]
            cycles = whole.cycles_at_caps(user, sites, others).get(cap, 0.0)
            is_guest, held = whole.cap_of(user) != cap, whole.network.at_caps[user].shares
            work = NO_WORK if is_guest else whole.work(user, sites, others)
            backlog.append(work._replace(cap_cpu=cycles))
            shares.append(Shares(0.0, 0.0, held.get(cap, 0.0)) if is_guest else whole.shares[user])
        self.batch = Batch(
            whole.system.cell(whole.system.caps[cap], tuple(map(whole.device, self.users))),
            tuple(whole.tasks[at]._replace(user=index[whole.tasks[at].user]) for at in positions),
            whole.now,
            backlog,
            [whole.speeds[user] for user in self.users],
            whole.memory.setdefault((Cell, cap), {}),
            shares,
            [whole.cap_loads[cap]],
            rules=whole.rules,
        )

    def give(
        self, shares: Any, own: dict[int, Shares], guests: dict[tuple[int, str], float]
    ) -> None:
        """Enter the cell's shares into those of the whole plan."""
        name = self._whole.system.caps[self.cap].name
        for index, user in enumerate(self.users):
            if not isinstance(shares, Mapping) or index in shares:
                held = Shares(*shares[index])
                if self._whole.cap_of(user) == self.cap:
                    own[user] = held
                else:
                    guests[user, name] = held.cap_cycles_per_s


def _touched(batch: Batch) -> dict[int, set[int]]:
    """For each CAP whose shares a plan must give anew, the users who make it so."""
    users = defaultdict(set)
    for user, earlier in batch.network.moved.items() if batch.network else ():
        users[earlier].add(user)
        users[batch.cap_of(user)].add(user)
    for user in batch.tasks_of:
        users[batch.cap_of(user)].add(user)
    return users


def shares_by_cell(
    batch: Batch, sites: Sequence[str], solve: Callable[[Cell, list[str]], Any]
) -> tuple[ChangesView[Shares], dict[tuple[int, str], float]]:
    """The shares and guest shares for some sites. `solve` gives those of one cell."""
    users, positions = _touched(batch), defaultdict(list)
    for at, (task, site) in enumerate(zip(batch.tasks, sites)):
        home, cap = batch.cap_of(task.user), batch.cap_at(task.user, site)
        if cap in (home, -1) and task.graph is None:
            positions[home].append(at)
        elif cap >= 0:
            users[cap].add(task.user)
    own: dict[int, Shares] = {}
    guests: dict[tuple[int, str], float] = {}
    for cap in sorted(users):
        cell = Cell(batch, cap, positions[cap], users[cap], sites)
        cell.give(solve(cell, [word_of(sites[at]) for at in cell.positions]), own, guests)
    return ChangesView(len(batch.system.users), NO_SHARES, own), guests


def plan_by_cell(batch: Batch, rng: np.random.Generator, policy: Callable[..., Plan]) -> Plan:
    """Each cell has a copy of `rng` and a memory of its own, so it plans as it would alone."""
    from_cell: dict[int, str] = {}
    own: dict[int, Shares] = {}
    guests: dict[tuple[int, str], float] = {}
    order, infos = list[int](), defaultdict(list)
    for cap, users in sorted(_touched(batch).items()):
        positions = sorted(
            at for u in users if batch.cap_of(u) == cap for at in batch.tasks_of.get(u, ())
        )
        cell = Cell(batch, cap, positions, users)
        if Cell not in cell.batch.memory:
            cell.batch.memory[Cell] = copy.deepcopy(rng)
        plan = policy(cell.batch, cell.batch.memory[Cell])
        cell.give(plan.shares, own, guests)
        from_cell |= zip(positions, plan.sites)
        order += positions if plan.order is None else [positions[at] for at in plan.order]
        for name, value in plan.info.items():
            infos[name].append(value)
    info = {name: all(v) if isinstance(v[0], bool) else sum(v) for name, v in infos.items()}
    sites = [from_cell[at] for at in range(len(batch.tasks))]
    return Plan(sites, ChangesView(len(batch.system.users), NO_SHARES, own), order, info, guests)


def cell_by_cell(policy: CellPolicy[Options]) -> CellPolicy[Options]:
    """Let a policy for one CAP, that returns a `Plan`, plan a network. It does not forward."""

    @wraps(policy)
    def on_any_system(
        batch: Batch, rng: np.random.Generator, *arguments: Options.args, **options: Options.kwargs
    ) -> Plan:
        def plan(part: Batch, own: np.random.Generator) -> Plan:
            return policy(part, own, *arguments, **options)

        batch.require_plain_tasks()
        return plan_by_cell(batch, rng, plan) if batch.network else plan(batch, rng)

    return cast(CellPolicy[Options], on_any_system)
