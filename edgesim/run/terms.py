"""What each epoch was planned on: its users' shares, backlog and places."""

import math
from dataclasses import dataclass, field

from edgesim.engine.engine import Engine
from edgesim.engine.job import Epoch
from edgesim.model.batch import Batch
from edgesim.model.plan_check import CheckedPlan
from edgesim.model.task import Task
from edgesim.world.world import World


@dataclass(slots=True)
class Terms:
    """The terms of one epoch. Its lists go through the users who have an account, by index."""

    is_alone: bool
    """No other epoch's work or plan met this one's."""
    holdings: list[float] = field(default_factory=list)
    """Each user's `Shares`, and then its backlog as a `Work`."""
    places: list[float] = field(default_factory=list)
    """In a network: each user's CAP, x and y, and its two efficiencies."""


class TermsRecorder:
    """Notes the terms of each epoch, for the paper's delay bounds and for `run.users`."""

    def __init__(self, world: World, engine: Engine) -> None:
        self._of_epochs: dict[int, Terms] = {}
        """By index, those that have not been accounted for."""
        self._world = world
        self._engine = engine
        if world.system.takes_shares or world.system.is_network:
            engine.listeners.plans.append(self._note_plan)

    def _note_plan(self, epoch: Epoch | None, plan: CheckedPlan) -> None:
        ledger = self._engine.ledger
        previous = ledger.epochs - 1
        if epoch is not None:
            previous = epoch.index - 1
        if previous in ledger.open:  # an earlier one is not alone in any case
            self._of_epochs[previous].is_alone = False
        if epoch is None or epoch.index in self._of_epochs:  # one batch keeps its first terms
            return
        terms = self._of_epochs[epoch.index] = Terms(is_alone=len(ledger.open) <= 1)
        system = self._world.system
        for user in self._users_of(epoch):
            if system.takes_shares:
                terms.holdings += self._engine.platform.allotments.rows[user]
                terms.holdings += self._engine.state.backlog_of(user)
            if system.is_network:
                terms.places += self._place_of(user)

    def take(self, epochs: list[Epoch]) -> list[Terms]:
        """The terms of some epochs that have closed, if any were noted."""
        if not self._of_epochs:
            return []
        return [self._of_epochs.pop(epoch.index) for epoch in epochs]

    def _users_of(self, epoch: Epoch) -> list[int] | range:
        if self._world.is_dynamic:
            return sorted({job.task.user for job in epoch.jobs})
        return range(len(self._world.system.users))

    def _place_of(self, user: int) -> tuple[float, ...]:
        where = self._engine.platform.where
        xy = [math.nan, math.nan]
        if where.xy is not None:
            xy = where.xy[user].tolist()
        return where.attached.item(user), *xy, *self._world.system.efficiency(where, user)


class PlanRecorder:
    """Keeps what the replay of a single batch needs, and its tables do not show."""

    def __init__(self, world: World, engine: Engine) -> None:
        self.guest_shares: list[tuple[int, int, float]] = []
        """The user, CAP and rate of each in the first plan."""
        self.later_plans: list[tuple[float, CheckedPlan]] = []
        """The plans after handovers, with their times."""
        self.first_plan: CheckedPlan | None = None
        self.tasks: tuple[Task, ...] = ()
        """Those that the first plan is for."""
        self._engine = engine
        self._is_one_batch = not world.is_dynamic
        if self._is_one_batch:
            engine.listeners.plans.append(self._note_plan)

    def note_batch(self, batch: Batch) -> None:
        """Take note of a batch whose plan is about to start."""
        if self._is_one_batch and self.first_plan is None:
            self.tasks = batch.tasks

    def _note_plan(self, epoch: Epoch | None, plan: CheckedPlan) -> None:
        if not plan.sites:
            self.later_plans.append((self._engine.clock.now, plan))
            return
        if self.first_plan is not None:  # it is for tasks that waited, which no replay can do
            return
        self.first_plan = plan
        attached = self._engine.platform.where.attached
        for cap, changes in plan.changes.items():
            for user, held in changes.items():
                if cap != attached.item(user) and held.cap_cycles_per_s:
                    self.guest_shares.append((user, cap, held.cap_cycles_per_s))
