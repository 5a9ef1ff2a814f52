"""The refusal of searches that know only whole tasks."""

from collections.abc import Sequence

from edgesim.basics.errors import PlanError
from edgesim.model.parts import Site, are_whole


def require_whole(sites: Sequence[Site], name: str) -> None:
    """Refuse sites that split a task, hand it back or drop it. `name` is who cannot plan those."""
    if not are_whole(sites):
        raise PlanError(
            f'{name} needs one site for each task: it cannot be split, "wait" or "drop". '
            "edgesim.allocate takes those."
        )
