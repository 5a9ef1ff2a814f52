"""From what a policy returns to a plan."""

from typing import Any

from edgesim.basics.errors import PlanError
from edgesim.model.batch import Batch
from edgesim.model.plan import Plan
from edgesim.model.share_check import is_listing
from edgesim.optimize.worst_case.solvers import allocate


def as_plan(batch: Batch, answer: Any) -> Plan:
    if isinstance(answer, Plan):
        return answer
    if type(answer) is not list and not is_listing(answer):
        raise PlanError(
            f"it returned {type(answer).__name__}, not a Plan or a list with a site for each task"
        )
    return allocate(batch, answer)
