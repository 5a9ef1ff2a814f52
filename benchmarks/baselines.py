"""The same work done the usual way, for `speed.py` to compare with."""

import math
from collections.abc import Generator, Sequence
from typing import Any

import ciw
import cvxpy as cp
import numpy as np
import simpy

from edgesim import Batch

ServiceTimes = Sequence[Sequence[Sequence[float]]]
"""By user, task and stage."""
Process = Generator[simpy.Event, Any, None]


def textbook_simpy(service: ServiceTimes) -> list[float]:
    """A process per task and a Resource per station. Returns each user's last finish."""
    env, finish, spans = simpy.Environment(), [0.0] * len(service), []

    def task(user: int, stations: list[simpy.Resource], times: Sequence[float]) -> Process:
        for station, seconds in zip(stations, times):
            queued = env.now
            with station.request() as request:
                yield request
                start = env.now
                yield env.timeout(seconds)
            spans.append((user, queued, start, env.now))
        finish[user] = env.now

    for user, tasks in enumerate(service):
        stations = [simpy.Resource(env) for _ in tasks[0]]
        for times in tasks:
            env.process(task(user, stations, times))
    env.run()
    return finish


def with_ciw(service: ServiceTimes) -> list[float]:
    """A network per user. That favours Ciw, which looks at every node at each event."""
    finish = []
    for tasks in service:
        stages = len(tasks[0])
        others = [None] * (stages - 1)
        network = ciw.create_network(
            arrival_distributions=[ciw.dists.Sequential([0.0, math.inf]), *others],
            batching_distributions=[ciw.dists.Deterministic(len(tasks))] * stages,
            service_distributions=[ciw.dists.Sequential(list(times)) for times in zip(*tasks)],
            routing=np.eye(stages, k=1).tolist(),
            number_of_servers=[1] * stages,
        )
        simulation = ciw.Simulation(network)
        simulation.simulate_until_max_customers(len(tasks), method="Finish")
        finish.append(max(record.exit_date for record in simulation.get_all_records()))
    return finish


def bare_timeouts(service: ServiceTimes) -> None:
    """One SimPy timeout per stage, and no model."""
    env = simpy.Environment()

    def user(tasks: Sequence[Sequence[float]]) -> Process:
        for times in tasks:
            for seconds in times:
                yield env.timeout(seconds)

    for tasks in service:
        env.process(user(tasks))
    env.run()


def one_allocation(batch: Batch, loads: Sequence[Sequence[float]]) -> float:
    """The paper's allocation problem, in vector form, built in cvxpy and solved by ECOS."""
    system = batch.system
    charge, up, down, cycles, cloud, local = np.array(loads).T
    uplink, downlink, cap = (cp.Variable(len(loads)) for _ in range(3))
    radio = cp.multiply(up / 1e6, cp.inv_pos(uplink)) + cp.multiply(
        down / 1e6, cp.inv_pos(downlink)
    )
    delay = cp.maximum(local, radio + cp.multiply(cycles / 1e9, cp.inv_pos(cap)), radio + cloud)
    problem = cp.Problem(
        cp.Minimize(np.array([user.delay_weight for user in system.users]) @ delay),
        [
            cp.sum(uplink + downlink) <= system.total_bandwidth / 1e6,
            cp.sum(cap) <= system.cap_rate / 1e9,
        ],
    )
    return float(problem.solve(solver="ECOS") + charge.sum())
