"""The paper's lower bound of optimum."""

from collections.abc import Sequence

from edgesim.model.batch import Batch
from edgesim.model.cost import duration, least_work, task_load
from edgesim.model.routes import task_work
from edgesim.model.system import UNSHARED_STAGES, Shares
from edgesim.model.task import Task
from edgesim.optimize.relaxation.linear_program import Program, solve_program


def paper_lower_bound(batch: Batch, sites: Sequence[str]) -> float:
    """The relaxation of the best-case problem over `sites`.

    As in the worst-case relaxation, time at a shared station vanishes. A user's delay is then
    that of the busiest among its local CPU, its two backhaul links and its cloud CPU.
    """
    system = batch.system

    def option(task: Task, site: str) -> list[float]:
        work, rates = (
            least_work(system, task_work(task, site), 0.0),
            system.rates(task.user, Shares()),
        )
        weight = system.users[task.user].delay_weight
        delays = [weight * duration(work[stage], rates[stage]) for stage in UNSHARED_STAGES]
        return [task_load(system, task, site).charge, *delays]

    nothing = [0.0] * (1 + len(UNSHARED_STAGES))
    options = (
        [[option(batch.tasks[at], s) for s in sites] for at in own]
        for own in batch.positions.values()
    )
    return float(sum(solve_program(Program(own, nothing)).value for own in options))
