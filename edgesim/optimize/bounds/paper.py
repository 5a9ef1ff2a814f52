"""The paper's lower bound of optimum."""

from collections.abc import Sequence

from edgesim.model.batch import Batch
from edgesim.model.cost import duration, least_work, task_load
from edgesim.model.system import UNSHARED_STAGES
from edgesim.model.task import Task
from edgesim.model.work import STAGES, task_work
from edgesim.optimize.relaxation.linear_program import Program, solve_program


def paper_lower_bound(batch: Batch, sites: Sequence[str]) -> float:
    """The relaxation of the best-case problem over `sites`.

    As in the worst-case relaxation, time at a shared station vanishes. A user's delay is then
    that of the busiest among its local CPU, its two backhaul links and its cloud CPU. So of a
    network only the least usage is left.
    """
    if batch.network:
        batch = Batch(batch.system.cell(batch.system.best_cap, batch.system.users), batch.tasks)
    return float(sum(_least_cost(batch, user, sites, UNSHARED_STAGES) for user in batch.tasks_of))


def least_cost_alone(batch: Batch, user: int) -> float:
    """The same for a user who has all capacities to itself, with every station counted."""
    return _least_cost(batch, user, batch.system.sites, range(len(STAGES)))


def _least_cost(batch: Batch, user: int, sites: Sequence[str], stages: Sequence[int]) -> float:
    system = batch.system
    rates, weight = system.rates(user, system.capacity), system.users[user].delay_weight

    def option(task: Task, site: str) -> list[float]:
        work = least_work(system, task_work(task, site), 0.0)
        delays = [weight * duration(work[stage], rates[stage]) for stage in stages]
        return [task_load(system, task, site).charge, *delays]

    options = [[option(batch.tasks[at], site) for site in sites] for at in batch.tasks_of[user]]
    return solve_program(Program(options, [0.0] * (1 + len(stages)))).value
