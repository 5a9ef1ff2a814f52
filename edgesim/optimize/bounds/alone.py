"""The least response cost of tasks that never meet, where devices choose how fast they work.

docs/optimum.md has the argument.
"""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy.special import lambertw

from edgesim.model.cost import durations, is_late, tariff, usage
from edgesim.model.instants import ROUNDING
from edgesim.model.system import System
from edgesim.model.work import DOWNLINK, UPLINK
from edgesim.optimize.bounds.best_case import Way, best_rates, latencies, routes_to
from edgesim.optimize.bounds.slot_prices import Floats
from edgesim.world.world import World

_RADIO_LINKS = {"uplink": UPLINK, "downlink": DOWNLINK}
_HALVINGS = 30
_FAINT = 1e-10
"""Below this SNR, rounding spoils the closed form of the best power."""
_MARGIN = 1e-8
"""For rounding, and for the last 1e-9 of a task, which may be left undone."""


class TasksAlone:
    """Some tasks, as arrays, each of which has the whole system from its `release` on."""

    def __init__(self, world: World, best_cell: System, tasks: Any, release: Floats) -> None:
        self._system = world.system
        self._best_cell = best_cell
        self._tasks = tasks
        self._held = release - tasks.arrival
        self._devices: Any = best_cell.devices(tasks.user)
        self._latencies = latencies(self._system)
        self._rates = best_rates(self._system, self._devices)
        users = tasks.user.tolist()
        if self._system.physics:
            self._use_strongest_gains(users)
        self._is_unbounded = {
            resource: np.array([world.conditions.may_exceed_mean(user, link) for user in users])
            for resource, link in _RADIO_LINKS.items()
        }
        """By link, whether it varies, so that it may be any faster than its mean."""
        self._routes = [
            (site, route)
            for site in self._system.sites
            for route in routes_to(self._system.router, len(self._system.caps), site)
        ]

    def _use_strongest_gains(self, users: list[int]) -> None:
        """Give physical links the widest band, the strongest gain and the strongest CAP's power.

        Even where the noise grows with a band, so does the rate.
        """
        system = self._system
        assert system.physics is not None
        strongest = {
            user: max(system.gain(system.start, user, cap) for cap in range(len(system.caps)))
            for user in set(users)
        }
        gains = np.array([strongest[user] for user in users])
        uplink_hz, downlink_hz, _ = system.best_cap.capacity
        self._snr_per_watt = gains / system.physics.noise_in(uplink_hz)
        self._rates["uplink"] = _rate(uplink_hz, self._devices.tx_power * self._snr_per_watt)
        received = gains * max(cap.tx_power for cap in system.caps)
        self._rates["downlink"] = _rate(
            downlink_hz, received / system.physics.noise_in(downlink_hz)
        )

    def least_costs(self) -> Floats:
        """What each task costs at least, if all of it is completed."""
        if self._system.is_divisible:
            costs = self._in_parts()
        else:
            costs = np.min([self._whole(site, route) for site, route in self._routes], axis=0)
        costs = costs + self._devices.delay_weight * self._held
        return np.asarray(costs * (1 - _MARGIN))

    def _whole(self, site: str, route: Way) -> Floats:
        """The least cost on one route. It has the penalty if even the most is too slow."""
        tasks = self._tasks
        weight = self._devices.delay_weight
        latency = sum(self._latencies.get(step.resource, 0.0) for step in route)
        seconds = self._held + latency
        for step in route:
            seconds = seconds + self._seconds(step.resource, getattr(tasks, step.size) * step.scale)
        end = (tasks.arrival + seconds) * (1 - 10 * ROUNDING)
        penalty = self._system.miss_penalty * is_late(tasks.arrival, tasks.deadline, end)
        cost = self._route_cost(site, route, dict.fromkeys(self._rates, weight))
        return np.asarray(cost + weight * latency + penalty)

    def _in_parts(self) -> Floats:
        """The least cost of any split.

        A task lasts as long as the device computes, and as long as it sends, so also as long as
        any mean of the two. With such a mean the cost is linear in the fractions, and one site
        has the least. Every mean gives a bound, and the best has local and remote cost the same.
        """
        weight = self._devices.delay_weight
        low = np.zeros(len(weight))
        high = np.ones(len(weight))
        best = np.zeros(len(weight))
        for _ in range(_HALVINGS):
            middle = (low + high) / 2
            weights = {"local_cpu": middle * weight, "uplink": (1 - middle) * weight}
            local = remote = np.full(len(weight), math.inf)
            for site, route in self._routes:
                cost = self._route_cost(site, route, weights)
                if site == "local":
                    local = np.minimum(local, cost)
                else:
                    remote = np.minimum(remote, cost)
            best = np.maximum(best, np.minimum(local, remote))
            low = np.where(local < remote, middle, low)
            high = np.where(local < remote, high, middle)
        return best

    def _route_cost(self, site: str, route: Way, weights: Mapping[str, Floats]) -> Any:
        """The least energy and usage, plus each resource's seconds at its price in `weights`."""
        cost = usage(self._best_cell, self._tasks, site)
        for step in route:
            if step.resource in self._rates:
                work = getattr(self._tasks, step.size) * step.scale
                cost = cost + self._step_cost(step.resource, work, weights.get(step.resource, 0.0))
        return cost

    def _step_cost(self, resource: str, work: Floats, weight: Any) -> Any:
        if resource == "local_cpu":
            return work * _least_per_cycle(self._devices, weight)
        if resource == "uplink" and self._system.physics:
            hertz = self._system.best_cap.capacity.uplink_hz
            per_bit = _least_per_bit(self._devices.tx_power, self._snr_per_watt, hertz, weight)
            return np.where(self._is_unbounded[resource], 0.0, work * per_bit)
        seconds = self._seconds(resource, work)
        is_possible = np.isfinite(seconds)
        seconds = np.where(is_possible, seconds, 0.0)
        cost = weight * seconds
        prices = tariff(self._devices, resource, self._system.radio_energy == "power")
        if prices is not None:
            cost = cost + prices.joules(work, seconds)
        return np.where(is_possible, cost, math.inf)

    def _seconds(self, resource: str, work: Floats) -> Any:
        """The time that some work takes at the most that a resource can do."""
        seconds = durations(work, self._rates.get(resource, math.inf))
        return np.where(self._is_unbounded.get(resource, False), 0.0, seconds)


def _rate(hertz: float, snr: Floats) -> Floats:
    return np.asarray(hertz * np.log1p(snr) / math.log(2))


def _least_per_cycle(devices: Any, weight: Any) -> Any:
    """The least joules plus weighted seconds of a cycle, at any rate that a device can choose."""
    at_the_most = devices.energy_per_cycle + weight / devices.cpu_rate
    capacitance = devices.capacitance
    is_slower = weight < 2 * capacitance * devices.cpu_rate**3
    # At the best rate, (weight / 2κ)^(1/3), time costs twice what energy does.
    at_the_best = 3 * np.cbrt(capacitance) * np.cbrt(weight / 2) ** 2
    return np.where(is_slower, at_the_best, at_the_most)


def _least_per_bit(most_power: Floats, snr_per_watt: Floats, hertz: float, weight: Any) -> Any:
    """The least joules plus weighted seconds of a bit on a whole band, at any power."""
    scaled = weight * snr_per_watt
    is_faint = scaled < _FAINT
    branch = lambertw((np.maximum(scaled, _FAINT) - 1) / math.e).real
    power = np.minimum(np.expm1(1 + branch) / snr_per_watt, most_power)
    at_the_best = durations(power + weight, _rate(hertz, power * snr_per_watt))
    at_no_power = math.log(2) / (hertz * snr_per_watt)
    return np.where(is_faint, at_no_power, at_the_best)
