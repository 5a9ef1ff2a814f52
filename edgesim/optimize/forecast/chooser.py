"""A forecast that also chooses CPU rates, transmit powers, splits and drops."""

import math
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

from edgesim.model.batch import Batch
from edgesim.model.disciplines import DISCIPLINES, waiting
from edgesim.model.graph import Graph
from edgesim.model.parts import DROP, Site, fractions_of, part_of, running_parts
from edgesim.model.plan import Plan
from edgesim.model.task import Task
from edgesim.optimize.forecast.curves import Curve, LinkCurve
from edgesim.optimize.forecast.forecast import Forecast
from edgesim.optimize.forecast.graphs import Need
from edgesim.optimize.forecast.pacing import Job, Pacing
from edgesim.optimize.forecast.radio_shares import with_radio_shares
from edgesim.optimize.forecast.reserves import energy_price, seconds_off
from edgesim.optimize.forecast.splitting import Local, Remote, Split, Splitter, Stop, Timing, Uplink
from edgesim.optimize.forecast.throttles import LinkThrottle, Record, Throttle
from edgesim.optimize.forecast.trips import SPREAD, Trip, chance_beyond

_LIKELY = 0.5
_RISKY = 0.01  # a site that loses more than this gets no part, as the whole task would be lost
_WORTH_A_SPLIT = 1e-3  # the least gain, as a part of the cost
_THRIFT = (1, 4, 16, 64, 256)  # factors on the price of energy, for a task to fit in a battery
_RUNGS = 6  # the speeds that are tried for a graph
_RETUNED = 32  # the most uplinks of a cell that get a new power without a new task
_CAUTION = 0.5  # how much longer an unsure time may take, where no penalty says what a miss costs


class _Setting(NamedTuple):
    """A speed for a CPU or an uplink."""

    throttle: Throttle
    curve: Curve
    speed: float


class _Option(NamedTuple):
    """A way to run a task."""

    cost: float
    site: Site
    settings: Sequence[_Setting]
    seconds: float
    miss: float
    joules: float
    """What the device spends on it and on the work before it, at the price of energy."""


class Chooser(Forecast):
    """Chooses all that the scenario lets a plan choose, task by task in the order of starting.

    If it `is_selfish`, a task goes where it costs its own user least, and minds no battery.
    """

    def __init__(self, batch: Batch, is_selfish: bool = False) -> None:
        super().__init__(batch, turns=not is_selfish)
        self._is_selfish = is_selfish
        self._minds_batteries = bool(batch.system.batteries) and not is_selfish
        self._records: dict[tuple[str, int], Record] = batch.memory.setdefault(
            Record, defaultdict(Record)
        )
        self._senders: dict[int, dict[int, None]] = batch.memory.setdefault(
            LinkThrottle, defaultdict(dict)
        )
        """By CAP, the users whose uplinks had work at the last look."""
        self._throttles: dict[int, tuple[Throttle, LinkThrottle]] = {}
        self._committed: set[int] = set()
        """The users whose power was chosen together with a split or a graph's sites."""

    def place(self, task: Task) -> Site:
        """Add an independent task in the way that costs least, and return its site."""
        options = self._affordable_options(task)
        best = min(options, key=_cost)
        if self._should_drop(task, best, options):
            return DROP
        self._take(task, best)
        return best.site

    def place_graph(self, graph: Graph) -> Sequence[str]:
        """Add a graph at the sites, the rate and the power at which it costs least."""
        ladder = self._ladder(graph)
        first = graph.tasks[0]
        placements: dict[tuple[str, ...], None] = {}
        for settings in (ladder[0], *ladder[1:][-1:]):
            self._apply(settings)
            placements[tuple(self._best_sites(*self._graph_costs(graph)))] = None
        trials = []
        for rung, settings in enumerate(ladder):
            self._apply(settings)
            estimate, costs = self._graph_costs(graph)
            for sites in placements:
                seconds = estimate.outlook(sites).seconds
                is_too_slow = seconds * (1 + SPREAD) > self._slack(first) and rung < len(ladder) - 1
                is_barred = is_too_slow and not self._system.miss_penalty
                trials.append((is_barred, costs.total(sites), rung, sites))
        *_, rung, sites = min(trials)
        self._apply(ladder[rung])
        estimate, _ = self._graph_costs(graph)
        self._note_graph(graph, estimate.outlook(sites).needs, ladder[rung])
        self._add_graph(estimate, sites)
        return sites

    def complete(self, sites: Sequence[Site], share: Callable[[Batch, list[str]], Plan]) -> Plan:
        """The plan for some sites. `share` gives the shares for the parts that run."""
        self._learn()
        plan = replace(share(*running_parts(self._batch, sites)), sites=sites)
        plan = with_radio_shares(plan, self._commons)
        tx_powers = self._tx_powers(plan)
        cpu_rates = {}
        for user, (cpu, uplink) in self._throttles.items():
            cpu.learn()
            uplink.learn()
            if cpu.is_adjustable and cpu.jobs:
                cpu_rates[user] = self._stations_of(user).cpu_rate
        return replace(plan, cpu_rates=cpu_rates, tx_powers=tx_powers)

    def plan(self, sites: Sequence[Any], order: Sequence[int] | None = None) -> Plan:
        """A plan with shares for short responses, and with the rates and powers."""
        return replace(self.complete(sites, self._plan_for), order=order)

    # Whole tasks

    def _affordable_options(self, task: Task) -> list[_Option]:
        """A task's options. Energy is made dearer until the best one leaves the device on."""
        self._throttles_of(task.user)
        if not self._minds_batteries:
            return self._options(task)
        stations = self._stations_of(task.user)
        price = stations.energy_price
        tried = []
        for thrift in _THRIFT:
            stations.set_energy_price(price * thrift)
            options = self._options(task)
            best = min(options, key=_cost)
            off = self._seconds_off(task, best)
            tried.append((off, [self._with_time_off(task, option) for option in options]))
            if not off:
                tried = tried[-1:]
                break
        stations.set_energy_price(price)
        return min(tried, key=lambda each: each[0])[1]

    def _seconds_off(self, task: Task, option: _Option) -> float:
        if option.seconds == math.inf:
            return 0.0
        joules = option.joules / self._stations_of(task.user).energy_price
        return seconds_off(self._batch, task.user, joules, option.seconds)

    def _with_time_off(self, task: Task, option: _Option) -> _Option:
        """An option with the wait for a battery that it empties."""
        off = self._seconds_off(task, option)
        if not off:
            return option
        miss = option.miss
        if option.seconds + off > self._slack(task) or off == math.inf:
            miss = 1.0
        cost = option.cost + (miss - option.miss) * self._system.miss_penalty
        if off < math.inf:
            cost += self._system.users[task.user].delay_weight * off
        return option._replace(cost=cost, miss=miss)

    def _options(self, task: Task) -> list[_Option]:
        options = [self._whole(task, site) for site in self.sites(task)]
        if self._system.is_divisible and not task.pin and task.cycles:
            options += self._splits(task, options)
        return options

    def _whole(self, task: Task, site: str) -> _Option:
        """A task at one site, with the speed that is best for it and for the work before it."""
        throttle = self._throttle_for(task.user, site)
        stations = self._stations_of(task.user)
        saved = stations.settings
        settings = []
        to_backlog = 0.0
        joules = 0.0
        job = self._job(task, site)
        if throttle.is_adjustable and job.work:
            before = throttle.pacing(job.work)
            speed = throttle.with_job(before, job).best()
            settings.append(_Setting(throttle, before.curve, speed))
            self._apply(settings)
            if before.work:
                to_backlog = before.cost(speed) - before.cost(before.best())
                joules = stations.energy_price * before.curve.joules(speed) * before.work
        quote = self.quote(task, site)
        joules += self._trip(task, site).joules
        self._restore(task.user, saved)
        cost = quote.own if self._is_selfish else quote.total
        return _Option(cost + to_backlog, site, settings, quote.seconds, quote.miss, joules)

    def _job(self, task: Task, site: str, weight_share: float = 1.0) -> Job:
        """What a task would bring to its device's CPU or uplink."""
        resource = self._throttle_for(task.user, site).resource
        trip = self._trip(task, site)
        legs = [leg for leg in trip.path.legs if leg.resource == resource]
        work = sum(getattr(task, leg.size) * leg.scale for leg in legs)
        key = self._key(task, resource, work)
        job = Job(work, weight_share * trip.stations.device.delay_weight, key=key)
        if trip.seconds == math.inf:
            return job
        done_here = max(v.end for leg, v in zip(trip.path.legs, trip.visits) if leg in legs)
        after = trip.seconds - done_here
        job = job._replace(after=after)
        if task.deadline == math.inf:
            return job
        slack = self._slack(task)
        safe = slack if site == "local" else slack / self._caution(trip)
        now = self._batch.now
        return job._replace(due=now + slack - after, aim=now + safe - after)

    def _key(self, task: Task, stage: str, work: float) -> Any:
        """A task's place in line. Under a plug-in it is taken to be that of its arrival."""
        if self._system.discipline not in DISCIPLINES:
            return 0
        return DISCIPLINES[self._system.discipline](waiting(task, stage, work))

    def _caution(self, trip: Trip) -> float:
        """How many times as long as expected a trip may take, and is still to be in time.

        It grows with the penalty, until more care would cost more energy than it saves in misses.
        """
        if self._is_sure:
            return 1.0
        penalty = self._system.miss_penalty
        if not (penalty and trip.joules):
            return 1 + _CAUTION
        return 1 + SPREAD / 2 * math.log1p(2 * penalty / (SPREAD * trip.joules))

    def _should_drop(self, task: Task, best: _Option, options: list[_Option]) -> bool:
        """Only a task that would miss anyway is dropped, however low the penalty."""
        system = self._system
        if not system.may_refuse or best.miss <= _LIKELY:
            return False
        if best.seconds == math.inf and task.deadline == math.inf:  # it waits out an outage
            return False
        if not system.miss_penalty:
            return all(option.miss > _LIKELY for option in options)
        return system.miss_penalty < best.cost

    def _take(self, task: Task, option: _Option) -> None:
        self._apply(option.settings)
        fractions = fractions_of(option.site)
        if len(fractions) > 1:
            self._committed.add(task.user)
        for site, fraction in fractions.items():
            part = part_of(task, fraction)
            self._throttle_for(task.user, site).add(self._job(part, site, 1 / len(fractions)))
            self.add(part, site)

    # Splits

    def _splits(self, task: Task, wholes: list[_Option]) -> list[_Option]:
        """The best split, and if that may be late, the best that is in time."""
        stations = self._stations_of(task.user)
        saved = stations.settings
        by_site = {str(option.site): option for option in wholes if option.cost < math.inf}
        if "local" not in by_site:
            return []
        self._apply(by_site.pop("local").settings)
        local = self._local(task)
        away = sorted(by_site.values(), key=_cost)
        away = [option for option in away if self._is_safe(task, str(option.site))][:2]
        options = []
        if away:
            self._apply(away[0].settings)
            options = self._searched(task, local, away, min(wholes, key=_cost).cost)
        self._restore(task.user, saved)
        return options

    def _is_safe(self, task: Task, site: str) -> bool:
        """Whether a site is unlikely to lose or refuse a task."""
        if not (self._handovers or self._refusals):
            return True
        return self.quote(task._replace(deadline=math.inf), site).miss <= _RISKY

    def _local(self, task: Task) -> Local:
        cpu, _ = self._throttles_of(task.user)
        trip = self._trip(task, "local")
        harm = 0.0 if self._is_selfish else trip.to_others + trip.congestion
        pause = trip.stations["local_cpu"].pause
        return Local(self._job(task, "local").work, cpu.pacing(), pause, harm)

    def _searched(
        self, task: Task, local: Local, away: list[_Option], limit: float
    ) -> list[_Option]:
        trips = [self._trip(task, str(option.site)) for option in away]
        uplink = None
        for setting in away[0].settings:
            bits = self._job(task, str(away[0].site)).work
            pause = trips[0].stations["uplink"].pause
            uplink = Uplink(bits, setting.throttle.pacing(bits), pause, setting.speed)
        remotes = []
        for option, trip in zip(away, trips):
            remotes.append(self._remote(str(option.site), trip, uplink is not None))
        gate_price = 0.0 if self._is_selfish else self._gate.price
        timing = Timing(trips[0].stations.device.delay_weight, gate_price, self._gate.end)
        slack = self._slack(task)
        timings = []
        if timing.weight and (self._system.miss_penalty or not 0 < slack < math.inf):
            timings.append(timing)
        if 0 < slack < math.inf:
            caution = self._caution(trips[0])
            timings.append(timing._replace(slack=slack * (1 - 1e-7), caution=caution, scale=limit))
        options = []
        for timing in timings:
            split = Splitter(local, uplink, timing, self._is_sure).best(remotes, limit)
            if split is None:
                break
            option = self._split_option(task, split, local, uplink)
            if len(split.fractions) > 1:
                options.append(option)
            if option.miss < _RISKY:
                break
        return options

    def _remote(self, site: str, trip: Trip, is_physical: bool) -> Remote:
        stations = trip.stations
        fixed = stations.usage(part_of(trip.task, 0.0), trip.path)
        variable = stations.usage(trip.task, trip.path) - fixed
        stops = []
        for leg, visit in zip(trip.path.legs, trip.visits):
            station = stations[leg.station]
            seconds = visit.end - visit.start
            free = visit.start if visit.start > visit.ready else 0.0
            stops.append(Stop(free, seconds, station.latency))
            if is_physical and leg.resource == "uplink":  # the search prices each power
                continue
            if station.tariff is not None:
                variable += station.tariff.joules(getattr(trip.task, leg.size) * leg.scale, seconds)
            if not self._is_selfish:
                variable += visit.to_others + visit.congestion
        return Remote(site, stops, fixed, variable, trip.joules)

    def _split_option(
        self, task: Task, split: Split, local: Local, uplink: Uplink | None
    ) -> _Option:
        cpu, link = self._throttles_of(task.user)
        settings = []
        if cpu.is_adjustable and "local" in split.fractions:
            settings.append(_Setting(cpu, local.backlog.curve, split.cpu_speed))
        if uplink is not None:
            settings.append(_Setting(link, uplink.backlog.curve, split.uplink_speed))
        slack = self._slack(task)
        miss = 0.0
        if split.local_seconds > slack:
            miss = 1.0
        elif slack < math.inf:
            unsure = 0.0 if self._is_sure else split.remote_seconds
            miss = chance_beyond(split.remote_seconds, slack, unsure)
        cost = split.cost * (1 + _WORTH_A_SPLIT) + miss * self._system.miss_penalty
        seconds = max(split.local_seconds, split.remote_seconds)
        return _Option(cost, split.fractions, settings, seconds, miss, split.joules)

    # Graphs

    def _ladder(self, graph: Graph) -> list[list[_Setting]]:
        """Settings for a graph, from those that are best if nothing else presses up to the most."""
        cpu, uplink = self._throttles_of(graph.user)
        cycles = sum(task.cycles for task in graph.tasks)
        bits = sum(task.input_bits + task.edge_bits for task in graph.tasks) / len(graph)
        lowest = []
        for throttle, work in ((cpu, cycles), (uplink, bits)):
            if throttle.is_adjustable and work:
                pacing = throttle.with_job(throttle.pacing(work), self._graph_job(graph, work))
                lowest.append(_Setting(throttle, pacing.curve, pacing.best()))
        is_pressed = graph.tasks[0].deadline < math.inf or len(self._system.users) > 1
        if not (lowest and is_pressed):
            return [lowest]
        return [[_raised(each, rung / (_RUNGS - 1)) for each in lowest] for rung in range(_RUNGS)]

    def _graph_job(self, graph: Graph, work: float) -> Job:
        key = self._key(graph.tasks[0], "", work / len(graph))
        return Job(work, self._system.users[graph.user].delay_weight, key=key)

    def _note_graph(self, graph: Graph, needs: Sequence[Need], settings: list[_Setting]) -> None:
        """Put a graph's work in line. Under a deadline, it is due when these speeds end it."""
        has_deadline = graph.tasks[0].deadline < math.inf
        self._committed.add(graph.user)
        for throttle, _, _ in settings:
            line = self._stations_of(graph.user)[throttle.resource].line
            for need in needs:
                if need.visit.line is line:
                    job = self._graph_job(graph, need.typical_work * len(graph))
                    if has_deadline:
                        aim = self._batch.now + need.visit.end
                        job = job._replace(due=aim, aim=aim)
                    throttle.add(job)

    # Settings

    def _tx_powers(self, plan: Plan) -> dict[int, float]:
        """The powers for the shares that a plan gives, also of those who were sending before."""
        batch = self._batch
        if self._system.physics is None:
            return {}
        users = dict.fromkeys(self._throttles)
        for cap in {batch.cap_of(user) for user in users}:
            if len(self._senders[cap]) <= _RETUNED:
                users |= self._senders.pop(cap)
            elif batch.cap_loads[cap].uplinks <= _RETUNED:
                del self._senders[cap]
        powers = {}
        for user in users:
            if user not in self._throttles and not batch.backlog[user].uplink:
                continue
            _, uplink = self._throttles_of(user)
            if not uplink.jobs:
                continue
            self._senders[batch.cap_of(user)][user] = None
            if not uplink.is_adjustable:  # the link is down, and nothing says what suits it then
                powers[user] = self._system.users[user].tx_power
            elif user in self._committed:
                powers[user] = self._stations_of(user).tx_power
            else:
                powers[user] = _power(uplink.pacing(hertz=self._reserved_hertz(plan, user)))
        return powers

    def _reserved_hertz(self, plan: Plan, user: int) -> float | None:
        system = self._system
        if system.radio_sharing != "reserved" or "radio.sharing" in system.plugins:
            return None
        if self._batch.network and user not in self._batch.tasks_of:
            return None
        hertz: float = plan.shares[user].uplink_hz
        return hertz or None

    def _throttles_of(self, user: int) -> tuple[Throttle, LinkThrottle]:
        if user not in self._throttles:
            batch = self._batch
            stations = self._stations_of(user)
            if self._minds_batteries:
                stations.set_energy_price(energy_price(batch, user))
            # A user's own later tasks raise its speeds when they come, so only others' count.
            others = 1 - 1 / len(self._system.users)
            cpu = Throttle(batch, stations, self._records["local_cpu", user], self._gate, others)
            link = LinkThrottle(batch, stations, self._records["uplink", user], self._gate, others)
            self._throttles[user] = cpu, link
        return self._throttles[user]

    def _throttle_for(self, user: int, site: str) -> Throttle:
        cpu, uplink = self._throttles_of(user)
        if site == "local":
            return cpu
        return uplink

    def _apply(self, settings: Sequence[_Setting]) -> None:
        for throttle, curve, speed in settings:
            throttle.set_speed(curve, speed)
            self._trips.clear()

    def _restore(self, user: int, settings: tuple[float, ...]) -> None:
        self._stations_of(user).restore(settings)
        self._trips.clear()


def _cost(option: _Option) -> float:
    return option.cost


def _raised(setting: _Setting, part: float) -> _Setting:
    """A setting some part of the way to the most, on a logarithmic scale."""
    most = setting.curve.most
    return setting._replace(speed=min(setting.speed * math.pow(most / setting.speed, part), most))


def _power(pacing: Pacing) -> float:
    assert isinstance(pacing.curve, LinkCurve)
    return pacing.curve.power(pacing.best())
