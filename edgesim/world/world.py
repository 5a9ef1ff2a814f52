"""All that the engine needs for one run, apart from the plans."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from functools import partial

from edgesim.model.batch import Batch
from edgesim.model.rules import Rules
from edgesim.model.system import System
from edgesim.model.task import Task
from edgesim.model.whereabouts import Whereabouts
from edgesim.scenario.scenario import Scenario
from edgesim.world.conditions import Conditions
from edgesim.world.harvests import Harvest, Harvests
from edgesim.world.mobility import Movement
from edgesim.world.places import placed
from edgesim.world.users import drawn_system
from edgesim.world.workload import workload


@dataclass(frozen=True)
class World:
    system: System
    tasks: Callable[[], Iterator[Task]]
    """Each call gives them all, in order of arrival."""
    conditions: Conditions = field(default_factory=Conditions)
    rules: Rules = field(default_factory=Rules)
    is_dynamic: bool = True
    """If not, there is one epoch, and every user has an account in it."""
    horizon: float = 0.0
    kinds: tuple[str, ...] = ()
    movement: Movement | None = None
    warmup: float = 0.0
    keeps_records: bool = True
    where: Whereabouts | None = None
    """If the users do not begin where the system says."""
    harvests: Callable[[int], Harvest] | None = None
    """Gives a user's, once. Without it, each battery has its mean."""

    @property
    def last_move(self) -> float:
        """The time after which all users stand still, as far as that is known by now."""
        if self.movement is None:
            return 0.0
        return self.movement.last_move()

    @property
    def start(self) -> Whereabouts:
        return self.where or self.system.start

    def as_batch(self) -> Batch:
        return Batch(self.system, tuple(self.tasks()))


def draw_world(scenario: Scenario, seed: int) -> World:
    settings = scenario.settings
    system, links = drawn_system(scenario, seed)
    if system.plugins:
        fresh = {key: plugin.fresh() for key, plugin in system.plugins.items()}
        system = replace(system, plugins=fresh)
    system, movement = placed(scenario, system, links, seed)
    outages = {target: outage for target, outage in settings.outage if outage}
    batching = dict(settings.batching) if scenario.is_dynamic else {}
    admission = settings.admission
    return World(
        system,
        partial(workload, scenario, seed),
        Conditions(links, outages, system, seed) if scenario.rates_vary else Conditions(),
        Rules(
            **batching,
            **dict(settings.handover),
            buffer=admission.buffer,
            drop_late=admission.drop_late,
            may_wait=scenario.is_dynamic or system.is_divisible,
        ),
        scenario.is_dynamic,
        scenario.horizon,
        scenario.kinds,
        movement,
        settings.arrivals.warmup,
        scenario.keeps_records,
        harvests=Harvests(scenario, system, seed) if system.batteries else None,
    )
