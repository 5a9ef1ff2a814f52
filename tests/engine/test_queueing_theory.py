"""Long seeded runs against closed forms, and against Ciw."""

import math

import ciw
import numpy as np
import pytest
from helpers import UNIT_SYSTEM, fixed, quiet, unit_scenario
from scipy import stats

import edgesim
from edgesim import Shares

EXPONENTIAL = {"exponential": "1 cycle"}


def replications(policy, overrides, count=10, until=3000):
    """Every arrival is planned at once, so the stations see the arrival process itself."""
    keys = {
        "users.count": 1,
        "tasks": {"input": 0, "output": 0, "cycles": EXPONENTIAL},
        "arrivals": {"rate": 0.5, "until": until, "warmup": until / 20},
        "batching": {"trigger": "count", "count": 1},
        "output.records": False,
    }
    scenario = edgesim.load(UNIT_SYSTEM, keys | overrides)
    return [quiet(edgesim.simulate, scenario, policy, seed).summary for seed in range(count)]


def assert_matches(summaries, **expected):
    """The theory lies in the 99% interval, and the interval is narrow enough to mean something."""
    for key, value in expected.items():
        interval = stats.ttest_1samp([s[key] for s in summaries], 0).confidence_interval(0.99)
        assert interval.low <= value <= interval.high, key
        assert interval.high - interval.low < 0.25 * value, key


def test_mm1():
    summaries = replications(fixed("local"), {}, count=20, until=6000)
    assert_matches(
        summaries,
        mean_response=2,
        median_response=2 * math.log(2),
        p95_response=2 * math.log(20),
        queueing_local_cpu=1,
        utilisation_local_cpu=0.5,
        mean_backlog=1,
        throughput=0.5,
    )
    assert not any(summary["overloaded"] for summary in summaries)


def test_md1():
    assert_matches(replications(fixed("local"), {"tasks.cycles": "1 cycle"}), mean_response=1.5)


@pytest.mark.parametrize(
    ("size", "second_moment"), [(2, 4), ({"geometric": 2}, 6), ({"uniform": [1, 3]}, 14 / 3)]
)
def test_batch_arrivals(size, second_moment):
    """M^X/M/1: the mean response is (E[X²] + E[X]) / (2·E[X]·(μ − λ·E[X]))."""
    summaries = replications(fixed("local"), {"arrivals.rate": 0.2, "arrivals.batch_size": size})
    assert_matches(summaries, mean_response=(second_moment + 2) / (2 * 2 * 0.6))


def test_a_tandem_of_three_stations():
    sizes = {"tasks.input": {"exponential": "0.5 bit"}, "tasks.output": {"exponential": "0.8 bit"}}
    expected = 1 / (2 - 0.5) + 1 / (1 - 0.5) + 1 / (1.25 - 0.5)
    assert_matches(replications(fixed("cap"), sizes), mean_response=expected)


def test_processor_sharing_under_pooling():
    """Fixed sizes tell it from first come, first served: 1/(1 − ρ) = 2, against 1.5."""
    users = 30  # enough that a user seldom has two tasks
    keys = {"users.count": users, "arrivals.rate": 0.5 / users, "tasks.cycles": "1 cycle"}
    policy = fixed("cap", *[Shares(0, 0, 1 / users)] * users)
    summaries = replications(policy, keys | {"cap.sharing": "pooled"}, count=6, until=1500)
    assert_matches(summaries, mean_response=2)


DIVIDED = {"radio.sharing": "equal", "batching": {"trigger": "arrival", "count": None}}


@pytest.mark.parametrize("cores", [1, 2, 5])
def test_fifo_matches_erlang_c(cores):
    """Each core does 1/cores cycles a second, so the offered load is 0.7 a core."""
    offered = 0.7 * cores
    full = offered**cores / math.factorial(cores) / 0.3
    waits = full / (full + sum(offered**k / math.factorial(k) for k in range(cores)))
    keys = {"users.count": 7, "arrivals.rate": 0.1, "cap": {"sharing": "fifo", "cores": cores}}
    summaries = replications("cap-only", keys | DIVIDED, count=16, until=12_000)
    assert_matches(summaries, mean_queueing=waits / 0.3, mean_response=cores + waits / 0.3)


@pytest.mark.parametrize("size", [1, {"exponential": 1}, {"lognormal": [1, 1.5]}])
@pytest.mark.parametrize("shared", ["cap", "radio"])
@pytest.mark.sampled
def test_equal_sharing_matches_processor_sharing(shared, size):
    """M/G/1-PS: the mean response is E[S] / (1 − ρ), whatever the distribution."""
    sizes = {"tasks.cycles": size} if shared == "cap" else {"tasks.cycles": 0, "tasks.input": size}
    keys = {"users.count": 200, "arrivals.rate": 0.5 / 200, "cap.sharing": "equal"}
    keys |= {"radio.total_bandwidth": "1 Hz"}
    summaries = quiet(replications, "cap-only", keys | sizes | DIVIDED, count=16, until=6000)
    assert_matches(summaries, mean_response=2)


def test_a_finite_buffer():
    """M/M/1/3 at load 1 is full a quarter of the time."""
    summaries = replications(
        fixed("local"), {"arrivals.rate": 1, "admission.buffer": 3}, until=1000
    )
    assert_matches([{"lost": s["dropped"] / s["arrived"]} for s in summaries], lost=0.25)


def test_the_wait_for_a_periodic_epoch():
    keys = {"batching": {"trigger": "period", "period": 4, "count": None}}
    assert_matches(replications(fixed("local"), keys, until=1000), mean_epoch_wait=2)


def test_bursty_arrivals_have_the_mean_and_variance_of_their_process():
    from edgesim.world.workload import workload

    arrivals = {"process": "bursty", "rate": 1, "burst_duration": 2, "calm_duration": 10}
    scenario = edgesim.load({"users": {"count": 1}, "arrivals": arrivals | {"until": 100_000}})
    counts = np.histogram([task.arrival for task in workload(scenario, 0)], 1000, (0, 1e5))[0]
    # The rates are 0.4 and 4, the burst share is 1/6, and the state decays at 0.6 per second.
    variance = 100 + 2 * (5 / 36) * 3.6**2 / 0.6 * (100 - 1 / 0.6)
    assert counts.mean() == pytest.approx(100, rel=0.03)
    assert counts.var() == pytest.approx(variance, rel=0.15)


def test_ciw_gives_the_same_finish_times():
    rng = np.random.default_rng(0)
    gaps, up, cycles, down = rng.exponential([[1.3], [1], [1], [0.7]], (4, 300)).tolist()
    rows = list(zip("u" * 300, up, cycles, down, np.cumsum(gaps)))
    scenario = unit_scenario(rows, {"batching": {"trigger": "count", "count": 1}})
    ours = quiet(edgesim.simulate, scenario, fixed("cloud")).tasks.finish

    network = ciw.create_network(
        arrival_distributions=[ciw.dists.Sequential([*gaps, math.inf]), *[None] * 4],
        service_distributions=[ciw.dists.Sequential(t) for t in (up, up, cycles, down, down)],
        routing=np.eye(5, k=1).tolist(),
        number_of_servers=[1] * 5,
    )
    simulation = ciw.Simulation(network)
    simulation.simulate_until_max_time(1e5)
    theirs = [record.exit_date for record in simulation.get_all_records() if record.node == 5]
    assert ours.tolist() == pytest.approx(sorted(theirs), rel=1e-12)
