"""The paper's lower bound of optimum."""

from collections.abc import Sequence

from edgesim.model.batch import Batch
from edgesim.model.cost import duration, task_load
from edgesim.model.system import UNSHARED_STAGES
from edgesim.model.task import Task
from edgesim.model.work import CLOUD_CPU, STAGES, task_work
from edgesim.optimize.bounds.best_case import cloud_capacity
from edgesim.optimize.relaxation.linear_program import Program, solve_program


def paper_lower_bound(batch: Batch, sites: Sequence[str]) -> float:
    """The relaxation of the best-case problem over those of `sites` that exist.

    As in the worst-case relaxation, time at a shared station vanishes. A user's delay is then
    that of the busiest among its local CPU, its two backhaul links and its cloud CPU. So of a
    network only the least usage is left.
    """
    system = batch.system
    if batch.network:
        batch = Batch(system.cell(system.best_cap, system.users), batch.tasks)
    existing = [site for site in sites if site in system.sites]
    costs = [_least_cost(batch, user, existing, UNSHARED_STAGES) for user in batch.tasks_of]
    return float(sum(costs))


def least_cost_alone(batch: Batch, user: int) -> float:
    """The same for a user who has all capacities to itself, with every station counted."""
    return _least_cost(batch, user, batch.system.sites, range(len(STAGES)))


def _least_cost(batch: Batch, user: int, sites: Sequence[str], stages: Sequence[int]) -> float:
    """A user's least charges plus the weighted time of the busiest among some stations."""
    system = batch.system
    weight = system.users[user].delay_weight
    rates = list(system.rates(user, system.capacity))
    rates[CLOUD_CPU] = cloud_capacity(system)

    def option(task: Task, site: str) -> list[float]:
        work = task_work(task, site)
        delays = [weight * duration(work[stage], rates[stage]) for stage in stages]
        return [task_load(system, task, site).charge, *delays]

    tasks = [batch.tasks[position] for position in batch.tasks_of[user]]
    options = [[option(task, site) for site in sites] for task in tasks]
    return solve_program(Program(options, [0.0] * (1 + len(stages)))).value
