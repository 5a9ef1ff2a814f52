"""What a handover may do to a task at a CAP, and what it costs to lose a task."""

from edgesim.model.batch import Batch
from edgesim.model.cost import tariff
from edgesim.model.routes import ON_DEVICE
from edgesim.model.system import System
from edgesim.model.task import Task
from edgesim.optimize.forecast.departures import Departures
from edgesim.optimize.forecast.leaving import chance_of_leaving
from edgesim.optimize.forecast.trips import Trip


def cost_on_device(system: System, task: Task) -> float:
    """The energy and weighted time of a task on its device, if that is idle."""
    device = system.users[task.user]
    cost = 0.0
    for step in system.router.execution(ON_DEVICE):
        prices = tariff(device, step.resource, by_power=False)
        if prices is not None:
            cycles = task.cycles * step.scale
            seconds = cycles / device.cpu_rate
            cost += prices.joules(cycles, seconds) + device.delay_weight * seconds
    return cost


def cost_of_loss(system: System, task: Task, miss: float) -> float:
    """What a loss adds, if the task had the chance `miss` of the penalty anyway.

    With no penalty a loss would look cheap, so it costs at least a run on the device.
    """
    return max(system.miss_penalty * (1 - miss), cost_on_device(system, task))


class Handovers:
    """For the moving users of one batch. With `turns`, they may change their velocity."""

    def __init__(self, batch: Batch, turns: bool) -> None:
        self._batch = batch
        self._system = batch.system
        self._departures = None
        if turns and not batch.system.forward_rate:
            self._departures = Departures(batch)

    def delay(self, trip: Trip) -> float:
        """The mean seconds that a result takes to follow its user from the user's own CAP."""
        if not self._system.forward_rate:
            return 0.0
        task = trip.task
        chance = chance_of_leaving(self._batch, task.user, _computed(trip))
        if not chance:
            return 0.0
        seconds = 0.0
        for leg in trip.path.detour:
            station = trip.stations[leg.station]
            seconds += task.output_bits * leg.scale * station.pace + station.latency
        return chance * seconds

    def chance_of_loss(self, trip: Trip) -> float:
        """That a task at its user's own CAP cannot follow the user."""
        if self._system.forward_rate:
            return 0.0
        task = trip.task
        if self._departures and self._is_penalised(task):
            return self._departures.chance_away(task.user, _computed(trip))
        return chance_of_leaving(self._batch, task.user, _computed(trip))

    def chance_of_losing_graph(self, whole: Task, at_cap: float, seconds: float) -> float:
        """The same for a graph that needs its CAP until `at_cap`, and takes `seconds` in all."""
        if self._system.forward_rate:
            return 0.0
        if self._departures and self._is_penalised(whole):
            return self._departures.chance_of_handover(whole.user, at_cap)
        return chance_of_leaving(self._batch, whole.user, seconds)

    def _is_penalised(self, task: Task) -> bool:
        """Under a lower penalty a loss saves about what it costs, so more care gains nothing."""
        return self._system.miss_penalty > cost_on_device(self._system, task)


def _computed(trip: Trip) -> float:
    return trip.visits_by("cycles")[-1].end
