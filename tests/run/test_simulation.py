"""Stepping a run, and adding processes to it."""

import pytest
from helpers import UNIT_SYSTEM, quiet

import edgesim

SHORT = {"arrivals.until": 500, "arrivals.warmup": 50}


@pytest.mark.parametrize("name", ["dynamic", "bursty", "fading"])
def test_an_endless_monitor_changes_nothing(name):
    scenario = edgesim.load(name, SHORT)
    simulation, samples = edgesim.Simulation(scenario, 3), []

    def monitor():
        while True:
            samples.append(simulation.batch)
            yield simulation.env.timeout(5)

    simulation.env.process(monitor())
    run, plain = quiet(simulation.run, "mumto-c"), quiet(edgesim.simulate, scenario, "mumto-c", 3)
    assert run.summary == plain.summary
    assert run.spans.equals(plain.spans)
    for batch in samples:
        spans = run.spans[(run.spans.queued < batch.now) & (run.spans.end > batch.now)]
        assert batch.has_backlog == (len(spans) > 0)


def test_a_monitor_does_not_prolong_a_stalled_run():
    scenario = edgesim.load("dynamic", SHORT | {"outage.cap.scheduled": [[60, "inf"]]})
    simulation = edgesim.Simulation(scenario)
    simulation.env.process(simulation.env.timeout(1) for _ in iter(int, 1))
    assert quiet(simulation.run, "cap-only").summary["unfinished"] > 0


def test_a_closed_loop():
    keys = {"users.count": 1, "arrivals": {"rate": 0, "until": 10}}
    simulation, responses = edgesim.Simulation(edgesim.load(UNIT_SYSTEM, keys)), []

    def user(env):
        yield env.timeout(1)
        while env.now < 10:
            responses.append((yield simulation.submit(0, 0, 0, "3 cycle")).response)
            yield env.timeout(1)

    simulation.env.process(user(simulation.env))
    run = simulation.run("local-only")
    assert run.tasks.finish.tolist() == [4, 8, 12]
    assert responses == [3, 3, 3]
    assert simulation.accrued_cost == run.summary["response_cost"] == 9


@pytest.mark.parametrize("first_look", [0, 9])
def test_the_accrued_cost_rises_to_the_response_cost(first_look):
    keys = {"admission.miss_penalty": 50, "tasks.deadline": 40, "radio.energy": "power"}
    simulation, costs = edgesim.Simulation(edgesim.load("bursty", SHORT | keys)), []
    while simulation.step():
        costs.append(simulation.accrued_cost if len(costs) >= first_look else 0)
        simulation.dispatch(["cap"] * len(simulation.batch.tasks))
    summary = simulation.result().summary
    assert summary["dropped"] > 0
    assert costs == sorted(costs)
    assert simulation.accrued_cost == pytest.approx(summary["response_cost"], rel=1e-12)


def test_misuse_is_named_and_harmless():
    simulation = edgesim.Simulation("paper-cap")
    for call, problem in [
        (lambda: simulation.dispatch([]), "Call step first"),
        (simulation.result, "has not ended"),
        (lambda: simulation.env.run(), "would skip the epochs"),
        (lambda: simulation.submit(0, 1, 1, 1), r"arrivals\.until"),
        (lambda: simulation.step() and simulation.step(), "Call dispatch"),
        (lambda: simulation.dispatch(["moon"] * 20), "unknown site"),
    ]:
        with pytest.raises(edgesim.InputError, match=problem):
            call()
    assert simulation.run().summary == edgesim.simulate().summary
