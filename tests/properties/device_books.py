"""What a device must have harvested, spent and computed, from the plans and the spans."""

import math

import numpy as np

from edgesim.world.world import draw_world


class DeviceBooks:
    """One user's run, cut at every event. Of a battery it reads only the levels."""

    def __init__(self, play, index):
        run = play.run
        self._play = play
        self._index = index
        self._system = run.system
        self.user = run.system.users[index]
        self.battery = None
        self.log = run.batteries[run.batteries.user == self.user.name]
        spans = run.spans[(run.spans.user == self.user.name) & run.spans.start.notna()]
        self.spans = spans.to_dict("records")
        times = [0.0, *spans.start, *spans.end.dropna(), *self.log.time]
        times += [time for time, _, _ in play.plans]
        if run.system.batteries:
            self.battery = run.system.batteries[index]
            times = [time for time in times if time <= self.log.time.iloc[-1]]
        times = np.unique(times)
        self._middles = (times[1:] + times[:-1]) / 2
        self._seconds = np.diff(times)
        self._is_on = self._when_on()
        self._cpu_rate = self._chosen("cpu_rates", self.user.cpu_rate)
        self._tx_power = self._chosen("tx_powers", self.user.tx_power)

    def seconds_on(self, start=0.0):
        rest = np.clip(self._middles + self._seconds / 2 - start, 0, self._seconds)
        return float(np.sum(rest * self._is_on))

    def cycles(self, span):
        """What the device's CPU did during a span."""
        return self._integral(span, self._cpu_rate)

    def joules(self, span, size, is_done):
        """The least and the most that a span of so many bits or cycles can have cost."""
        user = self.user
        stage = span["stage"]
        if stage == "local_cpu":
            per_cycle = user.energy_per_cycle
            if user.capacitance:
                per_cycle = user.capacitance * self._cpu_rate**2
            return np.full(2, self._integral(span, per_cycle * self._cpu_rate))
        if stage not in ("uplink", "downlink"):
            return np.zeros(2)
        if self._system.radio_energy == "per_bit":
            price = {"uplink": user.tx_energy, "downlink": user.rx_energy}[stage]
            return np.array([is_done, 1]) * price * size
        if stage == "downlink":
            return np.full(2, self._integral(span, user.rx_power))
        most = self._integral(span, self._tx_power)
        if self._system.subchannels and self._system.interference == "cells":  # it takes turns
            return np.array([0, most])
        if not self._system.physics or self._system.physics.access == "fdma":
            return np.full(2, most)
        if not self._has_known_time_shares():
            return np.array([0, most])
        return np.full(2, self._integral(span, self._tx_power * self._time_share(self._index)))

    def harvest(self):
        """The joules that the battery was offered, or None if the notes cannot tell."""
        run = self._play.run
        if self.battery.is_wireless:
            return self._wireless_harvest()
        watts = draw_world(run.scenario, run.seed).harvests(self._index).watts
        end = self.log.time.iloc[-1]
        time = 0.0
        joules = 0.0
        while time < end:
            power, until = watts.at(time)
            joules += power * (min(until, end) - time)
            time = until
        return joules

    def _wireless_harvest(self):
        system = self._system
        if not self._has_known_time_shares() or len(system.caps) > 1:
            return None
        free = 1 - sum(map(self._time_share, range(len(system.users))))
        gain = system.gain(system.start, self._index)
        watts = self.battery.efficiency * gain * system.caps[0].charge_power * free
        return float(np.sum(watts * self._seconds))

    def _has_known_time_shares(self):
        run = self._play.run
        settings = run.scenario.to_dict()
        is_steady = settings["channel"]["model"] == "constant" and run.outages.empty
        is_covered = settings["cap"]["range"] == "inf" and not run.system.has_movement
        return is_steady and is_covered and settings["radio"]["sharing"] == "reserved"

    def _time_share(self, user):
        cap = self._system.caps[self._system.start.attached[user]]
        changes = [(time, shares[user].uplink_hz) for time, _, shares in self._play.plans]
        return self._steps(0.0, changes) / cap.capacity.uplink_hz

    def _chosen(self, field, most):
        choices = [(time, getattr(plan, field)) for time, plan, _ in self._play.plans]
        changes = [(time, own[self._index]) for time, own in choices if self._index in own]
        return self._steps(most, changes)

    def _when_on(self):
        if self.battery is None:
            return np.ones(len(self._middles))
        changes = []
        for time, level in zip(self.log.time, self.log.level):
            if level == 0:
                changes.append((time, 0.0))
            elif level >= self.battery.restart:
                changes.append((time, 1.0))
        return self._steps(1.0, changes)

    def _steps(self, first, changes):
        values = np.full(len(self._middles), first)
        for time, value in changes:
            values[self._middles >= time] = value
        return values

    def _integral(self, span, rate):
        end = math.inf if math.isnan(span["end"]) else span["end"]
        is_within = (span["start"] < self._middles) & (self._middles < end)
        return float(np.sum(rate * self._seconds * self._is_on * is_within))
