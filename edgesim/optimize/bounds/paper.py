"""The paper's lower bound of optimum."""

from collections.abc import Sequence

from edgesim.model.batch import Batch
from edgesim.model.cost import duration, task_load
from edgesim.model.routes import STAGES, Task, task_work
from edgesim.model.system import SHARED_STAGES, Shares
from edgesim.optimize.relaxation.linear_program import Program, solve_program

_UNSHARED = [index for index, stage in enumerate(STAGES) if stage not in SHARED_STAGES]


def paper_lower_bound(batch: Batch, sites: Sequence[str]) -> float:
    """The relaxation of the best-case problem over `sites`.

    As in the worst-case relaxation, time at a shared station vanishes. A user's delay is then
    that of the busiest among its local CPU, its two backhaul links and its cloud CPU.
    """
    system = batch.system

    def option(task: Task, site: str) -> list[float]:
        work, rates = task_work(task, site), system.rates(task.user, Shares())
        weight = system.users[task.user].delay_weight
        delays = [weight * duration(work[stage], rates[stage]) for stage in _UNSHARED]
        return [task_load(system, task, site).charge, *delays]

    nothing = [0.0] * (1 + len(_UNSHARED))
    options = ([[option(batch.tasks[at], s) for s in sites] for at in own] for own in batch.by_user)
    return float(sum(solve_program(Program(own, nothing)).value for own in options if own))
