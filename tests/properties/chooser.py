"""Runs in which a policy makes every kind of choice at random."""

import random
from collections.abc import Mapping
from dataclasses import replace

from helpers import quiet

import edgesim
from edgesim.model.views import ChangesView

MOST_EVENTS = 300_000


class Chooser:
    """Splits, holds back and drops tasks, and sets rates and powers. It reads no level."""

    def __init__(self, seed):
        self._rng = random.Random(seed)

    def __call__(self, batch, rng=None):
        system = batch.system
        plan = edgesim.allocate(batch, [self._site(batch, task) for task in batch.tasks])
        cpu_rates = {}
        tx_powers = {}
        for index, user in enumerate(system.users):
            if user.capacitance and self._rng.random() < 0.4:
                cpu_rates[index] = self._fraction() * user.cpu_rate
            if system.physics and self._rng.random() < 0.4:
                tx_powers[index] = self._fraction() * user.tx_power
        if system.subchannels:
            users = range(len(system.users))
            subchannels = {user: self._rng.randrange(system.subchannels) for user in users}
            plan = replace(plan, subchannels=subchannels)
        if any(battery.is_wireless for battery in system.batteries):
            plan = replace(plan, shares=with_time_to_charge(plan.shares))
        return replace(plan, cpu_rates=cpu_rates, tx_powers=tx_powers)

    def _fraction(self):
        return self._rng.choices([0, 1, self._rng.uniform(0.3, 1)], [1, 10, 30])[0]

    def _site(self, batch, task):
        words = [task.pin] if task.pin else list(batch.sites_of(task.user))
        if task.graph is not None:
            return self._rng.choice(words)
        words *= 2
        if batch.rules.may_wait:
            words.append("wait")
        if batch.system.may_refuse:
            words.append("drop")
        if not batch.system.is_divisible or self._rng.random() < 0.3:
            return self._rng.choice(words)
        weights = {word: self._rng.uniform(0.2, 1) for word in self._rng.choices(words, k=3)}
        return {word: weight / sum(weights.values()) for word, weight in weights.items()}


def with_time_to_charge(shares):
    if isinstance(shares, ChangesView):
        shares = shares.entries()
    elif not isinstance(shares, Mapping):
        shares = dict(enumerate(shares))
    return {user: own._replace(uplink_hz=0.6 * own.uplink_hz) for user, own in shares.items()}


class Play:
    """One run under a `Chooser`, with notes of what each plan said.

    `at_epoch` is called with the simulation before each plan.
    """

    def __init__(self, keys, seed, at_epoch=None):
        self.simulation = simulation = quiet(
            edgesim.Simulation, quiet(edgesim.load, {}, keys), seed
        )
        self.sites = []
        """The task and the site of each answer."""
        self.plans = []
        """The time and the plan of each epoch, and all users' shares after it."""
        self._limit_events()
        if simulation.scenario.is_dynamic and seed % 4 == 0:
            simulation.env.process(self._submit_tasks())
        chooser = Chooser(seed)
        while simulation.step():
            if at_epoch:
                at_epoch(simulation)
            plan = chooser(simulation.batch)
            self.sites += zip(simulation.batch.tasks, plan.sites)
            simulation.dispatch(plan)
            self.plans.append((simulation.now, plan, list(simulation.batch.shares)))
        self.run = simulation.result()

    def _submit_tasks(self):
        for _ in range(2):
            yield self.simulation.env.timeout(self.simulation.scenario.horizon / 2.3)
            self.simulation.submit(0, "1 MB", "0.2 MB", "2 Gcycle")

    def _limit_events(self):
        """Make a run that would never end fail."""
        clock = self.simulation._engine.clock

        def tickets(numbers):
            for number in numbers:
                assert number < MOST_EVENTS, f"the run has not ended at {clock.now} s"
                yield number

        clock.tickets = tickets(clock.tickets)
