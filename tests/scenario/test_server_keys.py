"""The keys of servers, lines and plug-ins, where they meet other keys."""

import warnings

import pytest

import edgesim

NO_CLOUD = {"cloud.cpu_rate": 0}
SIZES = {"input": "1 MB", "output": "1 MB"}
BY_PRIORITY = {"queues.discipline": "priority"}


def warnings_of(keys):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        edgesim.load(keys)
    return [str(warning.message) for warning in caught]


def times(user, rng):
    return [1.0, 2.0]


def track(user, rng):
    return [(0.0, 10.0, 10.0), (5.0, 20.0, 20.0)]


@pytest.mark.parametrize(
    ("context", "key", "value", "reason"),
    [
        ({"cloud.sharing": "fifo"}, "cloud.parallel", 2, "the cloud is shared"),
        ({}, "cloud.cores", 2, "'own'"),
        (NO_CLOUD, "cloud.sharing", "fifo", "no cloud"),
        (NO_CLOUD, "cloud.latency", 1, "no cloud"),
        (NO_CLOUD, "cloud.backhaul_rate", 1e6, "no cloud"),
        (NO_CLOUD, "outage.backhaul", {"scheduled": [[0, 5]]}, "no cloud"),
        (NO_CLOUD | {"cap.usage_weight": 0}, "usage.rate_charge", 0, "weights are 0"),
        (NO_CLOUD | {"cap.cpu_rate": 0}, "radio.sharing", "equal", "neither"),
        ({"cap.cpu_rate": 0}, "cap.buffer", 2, "no CAP"),
        ({"cap.cpu_rate": "inf", "cap.sharing": "fifo"}, "cap.cores", 2, "is inf"),
        ({"cap.sharing": lambda busy: [0.1] * len(busy)}, "cap.cores", 2, "plug-in"),
        ({}, "queues.discipline", "deadline", "no task has a deadline"),
        ({}, "queues.discipline", "priority", "the same priority"),
        ({"tasks.priority": 3}, "queues.discipline", "priority", "the same priority"),
        ({"queues.discipline": "shortest"}, "tasks.priority", 1, "not 'priority'"),
        ({}, "tasks.kinds.video.priority", 1, "not 'priority'"),
        ({}, "tasks.kinds.video.memory", "1 MB", "cap.memory is inf"),
        ({}, "cap.memory", "1 GB", "no task takes memory"),
        (
            BY_PRIORITY | {"tasks.rows": [SIZES | {"priority": 1}, SIZES | {"priority": 2}]},
            "tasks.priority",
            5,
            "the task table",
        ),
        ({"arrivals.process": times}, "arrivals.rate", 1, "plug-in"),
        ({"mobility.model": track}, "mobility.speed", 3, "plug-in"),
        (
            {"channel.distance": 50, "channel.path_loss": lambda metres: metres},
            "channel.path_loss_exponent",
            2,
            "channel.path_loss takes",
        ),
    ],
)
def test_an_idle_key_is_reported_once_with_its_reason(context, key, value, reason):
    (message,) = warnings_of(context | {key: value})
    assert message.startswith(f"{key} has no effect")
    assert reason in message


@pytest.mark.parametrize(
    "keys",
    [
        NO_CLOUD,
        {"queues.discipline": "deadline", "tasks.kinds.video.deadline": 3},
        {"queues.discipline": lambda task: -task.memory, "tasks.memory": "1 MB"},
        BY_PRIORITY | {"tasks.priority": 1, "tasks.rows": [SIZES | {"priority": 2}, SIZES]},
        {"cap.memory": ["1 MB", "1 GB"], "tasks.memory": "1 GB"},
    ],
)
def test_keys_that_act_get_no_warning(keys):
    assert warnings_of(keys) == []


@pytest.mark.parametrize(
    "tasks", [{"tasks.memory": "3 GB"}, {"tasks.rows": [SIZES | {"memory": "3 GB"}]}]
)
def test_a_task_that_fits_no_cap_with_a_cpu_is_reported(tasks):
    caps = {"cap.memory": ["2 GB", "8 GB"], "cap.cpu_rate": ["1 GHz", 0]}
    (message,) = warnings_of(caps | tasks)
    assert "3000 MB of memory, but cap.memory is at most 2000 MB" in message


@pytest.mark.parametrize("site", ["cap", "cloud"])
def test_a_pin_to_a_missing_server_names_the_key(site):
    with pytest.raises(edgesim.InputError, match=f"pinned.*{site}.cpu_rate is 0"):
        edgesim.load({f"{site}.cpu_rate": 0, "tasks.kinds.video.pin": site})


def test_a_list_of_caps_gives_limits_only_under_a_clear_header(tmp_path):
    file = tmp_path / "caps.csv"
    keys = {"cap.file": str(file), "tasks.rows": [SIZES | {"memory": "1 GB"}]}
    file.write_text("x,y,memory,buffer\n200,500,16,64\n")
    assert sum("is not used" in message for message in warnings_of(keys)) == 2
    with pytest.warns(edgesim.EdgesimWarning):
        assert not edgesim.load(keys).may_drop

    file.write_text("x,y,cap_memory (GB),cap.buffer,cores\n200,500,16,64,4\n")
    scenario = edgesim.load(keys, {"cap.sharing": "timeshared"})
    (cap,) = scenario.system.caps
    assert (cap.memory, cap.buffer, cap.cores) == (16 * 8e9, 64, 4)
    assert scenario.table.labels == {"memory": [8e9]}
