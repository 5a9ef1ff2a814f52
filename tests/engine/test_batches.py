"""What a batch shows, what a plan may leave out, and what an epoch touches."""

import copy
import dataclasses
import pickle

import numpy as np
import pytest
from helpers import fixed, quiet, unit_scenario

import edgesim
from edgesim import Plan, Shares
from edgesim.engine.platform import Platform

AT_ONCE = {"batching.trigger": "arrival"}


def state(batch):
    views = batch.backlog, batch.speeds, batch.shares, batch.cap_loads, batch.by_user
    return [tuple(view) for view in views]


@pytest.mark.parametrize("keep", [lambda batch: batch, copy.copy, dataclasses.replace])
def test_a_kept_batch_shows_its_own_instant(keep):
    keys = {"arrivals.until": 400, "cap.sharing": "pooled", "outage.cap.mean_up": 30}
    scenario, seen, kept = edgesim.load("fading", keys), [], []

    def watcher(store, read):
        return lambda batch, rng: store.append(read(batch)) or ["cap"] * len(batch.tasks)

    quiet(edgesim.simulate, scenario, watcher(seen, state))
    quiet(edgesim.simulate, scenario, watcher(kept, keep))
    assert any(batch.has_backlog for batch in kept)
    assert list(map(state, reversed(kept))) == seen[::-1]
    assert [state(pickle.loads(pickle.dumps(batch))) for batch in kept] == seen


def test_a_kept_view_does_too():
    rows, kept = [("u", 0, 10, 0, time) for time in (0, 1, 2)], []
    policy = lambda batch, rng: kept.append(batch.backlog) or ["local"]  # noqa: E731
    edgesim.simulate(unit_scenario(rows, AT_ONCE), policy)
    assert [backlog[0].local_cpu for backlog in kept] == [0, 9, 18]


def test_views_and_tasks_read_as_tuples():
    simulation = edgesim.Simulation({"tasks": {"per_user": [1, 0, 2]}})
    simulation.step()
    batch = simulation.batch
    assert batch.by_user == ((0,), (), (1, 2)) == batch.by_user[:]
    assert batch.by_user[-1] == batch.by_user[np.int64(2)] == (1, 2)
    assert np.array(batch.backlog).shape == np.array(batch.speeds).shape == (3, 7)
    assert len(batch.tasks[0]) == 7
    with pytest.raises(IndexError):
        batch.backlog[3]
    shares = edgesim.allocate(batch, ["cap", "local", "local"]).shares
    assert shares == [shares[0], Shares(), Shares()] == [*shares[:1], *shares[1:]]
    shares[2], shares[0] = shares[0], Shares()
    simulation.dispatch(Plan(["local", "cap", "cap"], shares))
    assert simulation.run().users.cap_cycles_per_s.tolist() == [0, 0, 1e10]


def test_users_that_a_mapping_leaves_out_keep_their_shares():
    rows = [("a", 0, 4, 0, 0), ("b", 0, 1, 0, 2), ("a", 0, 1, 0, 20)]
    plans = [{0: Shares(0, 0, 0.5)}, {np.int64(1): (0, 0, 0.25)}, {}]
    scenario = unit_scenario(rows, AT_ONCE)
    run = edgesim.simulate(scenario, lambda batch, rng: Plan(["cap"], plans.pop(0)))
    assert run.tasks.finish.tolist() == [8, 22, 6]
    for second, problem in [
        ({1: Shares(0, 0, 0.75)}, r"overdraws cap.cpu_rate.* 1.25 "),
        ({0: Shares(), 1: Shares(0, 0, 1)}, "'a' has 3 cycles .* backlog"),
        ({}, "'b' has 1 cycles"),
        ({"b": Shares()}, "to 'b', but a user's index is from 0 to 1"),
    ]:
        plans = [{0: Shares(0, 0, 0.5)}, second]
        with pytest.raises(edgesim.PlanError, match=problem):
            edgesim.simulate(scenario, lambda batch, rng, plans=plans: Plan(["cap"], plans.pop(0)))


@pytest.mark.parametrize("sharing", ["reserved", "pooled"])
def test_a_mapping_and_the_list_that_it_amounts_to_give_one_run(sharing):
    keys = {"users.count": 30, "arrivals": {"rate": 0.003, "until": 1500}, "cap.sharing": sharing}
    scenario = edgesim.load({"radio": {"sharing": "equal"}}, AT_ONCE | keys)

    def policy(as_list):
        def plan(batch, rng):
            own = {t.user: Shares(0, 0, 3e8 * 10 ** rng.uniform(-2, 0)) for t in batch.tasks}
            every = [own.get(user, held) for user, held in enumerate(batch.shares)]
            return Plan(["cap"] * len(batch.tasks), every if as_list else own)

        return plan

    first, second = (quiet(edgesim.simulate, scenario, policy(flag)) for flag in (True, False))
    assert first.tasks.equals(second.tasks)


def test_finished_and_the_caps_load():
    rows = [
        ("a", 0, 1, 0, 0),
        ("a", 0, 4, 0, 0),
        ("b", 0, 1, 0, 0),
        ("a", 0, 1, 0, 0),
        ("b", 0, 1, 0, 3),
    ]
    keys, kept = AT_ONCE | {"cap.sharing": "fifo", "admission.buffer": 2}, []

    def policy(batch, rng):
        kept.append(batch)
        return fixed("cap", *[Shares()] * 2)(batch, rng)

    quiet(edgesim.simulate, unit_scenario(rows, keys), policy)
    assert [[(f.task.name, *f[1:]) for f in batch.finished] for batch in kept] == [
        [("t2", None, "refused", 0)],
        [("t0", "cap", "completed", 1)],
    ]
    assert kept[1].cap_loads[0][:3] == (3, 2, 2)
    assert [work.cap_cpu for work in kept[1].backlog] == [2, 1]


@pytest.mark.parametrize("policy", ["mumto-c", "exact", "cloud-only:order=johnson"])
def test_an_epoch_reads_no_idle_user(policy, monkeypatch):
    reads, backlog = [], Platform.backlog
    monkeypatch.setattr(Platform, "backlog", lambda *both: reads.append(1) or backlog(*both))
    keys = {"users.count": 2000, "arrivals": {"rate": 2e-5, "until": 1000}}
    run = edgesim.simulate(edgesim.load({}, AT_ONCE | keys), policy)
    assert 20 < run.summary["epochs"] <= len(reads) < 5 * run.summary["epochs"]
