"""The game in which each user computes locally or sends on a subchannel of its choice."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from edgesim.basics.errors import InputError
from edgesim.model.batch import Batch
from edgesim.model.cost import duration, round_trip, usage_at
from edgesim.model.physics import shannon
from edgesim.model.plan import Plan
from edgesim.model.sharing import equal_band, equal_cpu
from edgesim.optimize.worst_case.solvers import allocate


class Move(NamedTuple):
    """Where all of a user's tasks run, and the subchannel that the user holds."""

    site: str
    subchannel: int


class ChannelGame:
    """A batch as a game, under the assumption that all who offload send all the time.

    The `players` are the users with tasks, and all begin with local work. A user who still has
    bits to send from an earlier batch counts as a sender, whatever it plays.
    """

    def __init__(self, batch: Batch) -> None:
        system = batch.system
        batch.require_plain_tasks()
        if not system.subchannels:
            raise InputError('it chooses subchannels, so it needs radio.sharing = "subchannels"')
        self.players = list(batch.tasks_of)
        self.moves: dict[int, Move] = {}
        self._batch = batch

        # The arrays have a row for each active user.
        users = batch.active_users
        self._rows = {user: row for row, user in enumerate(users)}
        self._cells = np.array([batch.cap_of(user) for user in users], int)
        self._received = np.array([self._watts_at_caps(user) for user in users])
        self._subchannels = np.zeros(len(users), int)
        self._uses = {
            stage: np.zeros(len(users), bool)
            for stage in ("uplink", "cap_cpu", "cloud_cpu", "downlink")
        }
        for user in users:
            self.play(user, Move("local", batch.subchannels[user]))

    def options(self, user: int) -> list[Move]:
        """Local work, and each subchannel with the user's own CAP or the cloud."""
        batch = self._batch
        options = [Move("local", batch.subchannels[user])]
        if not batch.speeds[user].uplink:
            return options
        for site in batch.sites_of(user):
            if site in ("cap", "cloud"):
                options += [Move(site, index) for index in range(batch.system.subchannels)]
        return options

    def play(self, user: int, move: Move) -> None:
        """Let a user make a move."""
        row = self._rows[user]
        work = self._batch.work(user, self._all_at(move.site))
        self.moves[user] = move
        self._subchannels[row] = move.subchannel
        for stage, uses in self._uses.items():
            uses[row] = getattr(work, stage) > 0

    def cost(self, user: int, move: Move) -> float:
        """A user's energy, usage and weighted time after a move, if nobody else moves."""
        batch = self._batch
        device = batch.system.users[user]
        tasks = [batch.tasks[position] for position in batch.tasks_of[user]]
        work = batch.work(user, self._all_at(move.site))
        if move.site == "local":
            energy = device.energy_per_cycle * sum(task.cycles for task in tasks)
            return energy + device.delay_weight * work.local_cpu / device.cpu_rate

        rate, turns = self._uplink(user, move.subchannel)
        sending = duration(work.uplink, rate)
        receiving = duration(work.downlink, self._downlink_rate(user))
        seconds = sending + self._server_seconds(user, move.site) + receiving
        if math.isinf(seconds):
            return math.inf
        energy = batch.tx_powers[user] / turns * sending + device.rx_power * receiving
        usage = sum(usage_at(batch, task, move.site) for task in tasks)
        return energy + usage + device.delay_weight * seconds

    def upload_seconds(self, user: int) -> float:
        """How long a player's tasks take to send, if all senders send all the time."""
        move = self.moves[user]
        if move.site == "local":
            return 0.0
        batch = self._batch
        bits = sum(batch.tasks[position].input_bits for position in batch.tasks_of[user])
        rate, _ = self._uplink(user, move.subchannel)
        return duration(bits, rate)

    def plan(self, **info: float) -> Plan:
        """The plan that carries out the present moves, and reports `info`."""
        sites = [self.moves[task.user].site for task in self._batch.tasks]
        subchannels = {user: self.moves[user].subchannel for user in self.players}
        return replace(allocate(self._batch, sites), subchannels=subchannels, info=info)

    def _all_at(self, site: str) -> list[str]:
        return [site] * len(self._batch.tasks)

    def _watts_at_caps(self, user: int) -> list[float]:
        """What each CAP receives of a user's signal, with the present fading."""
        batch = self._batch
        means = batch.system.gains_to_caps(batch.where, user)
        fading = batch.gain(user) / means[batch.cap_of(user)]
        return list(batch.tx_powers[user] * fading * np.asarray(means))

    def _uplink(self, user: int, subchannel: int) -> tuple[float, int]:
        """A user's bit/s on a subchannel, and among how many it takes turns there."""
        system = self._batch.system
        assert system.physics is not None
        row = self._rows[user]
        cell = self._cells[row]
        others = self._uses["uplink"] & (self._subchannels == subchannel)
        others[row] = False
        watts = self._received[others, cell]
        turns = 1
        if system.interference == "cells":
            cells = self._cells[others]
            senders = np.bincount(cells, minlength=len(system.caps))
            turns += int(senders[cell])
            watts = (watts / senders[cells])[cells != cell]
        hertz = system.caps[cell].capacity.uplink_hz / system.subchannels
        sinr = self._received[row, cell] / (system.physics.noise_in(hertz) + watts.sum())
        return hertz * shannon(sinr) / turns, turns

    def _downlink_rate(self, user: int) -> float:
        batch = self._batch
        cap = batch.system.caps[batch.cap_of(user)]
        _, hertz = equal_band(cap, 0, self._users_in_cell(user, "downlink"))
        _, efficiency = batch.efficiency(user)
        return hertz * efficiency

    def _server_seconds(self, user: int, site: str) -> float:
        """The time between upload and download. Those who use a server get equal parts of it."""
        batch = self._batch
        system = batch.system
        work = batch.work(user, self._all_at(site))
        if site == "cap":
            cell = batch.cap_of(user)
            rate = equal_cpu(system.caps[cell], self._users_in_cell(user, "cap_cpu"))
            return duration(work.cap_cpu, rate * batch.cap_speed(cell))
        rate = system.cloud_rate
        if system.cloud_sharing != "own":
            uses = self._uses["cloud_cpu"]
            others = int(uses.sum()) - int(uses[self._rows[user]])
            rate /= max(system.cloud_cores, others + 1)
        backhaul = duration(work.backhaul_out + work.backhaul_back, system.backhaul_rate)
        return backhaul + duration(work.cloud_cpu, rate) + float(round_trip(system, 1))

    def _users_in_cell(self, user: int, stage: str) -> int:
        """How many in a user's cell use a stage, if that user does."""
        row = self._rows[user]
        uses = self._uses[stage] & (self._cells == self._cells[row])
        uses[row] = True
        return int(uses.sum())
