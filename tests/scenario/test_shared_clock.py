"""Files with time stamps share one clock, if they were recorded together."""

from pathlib import Path

import pytest

import edgesim

TWO_CLOCKS = Path(__file__).parents[1] / "data" / "faults" / "two_clocks.toml"
DAY = "2024-05-06"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def tasks(*stamps):
    rows = "".join(f"van,{stamp},1 MB,0\n" for stamp in stamps)
    Path("tasks.csv").write_text(f"user,arrival,input,output\n{rows}")
    return "tasks.csv"


def log(first, second, name="log.csv"):
    """1 Mbit/s from the first stamp, and 8 Mbit/s for as long again from the second."""
    Path(name).write_text(f"time,rate (Mbit/s)\n{first},1\n{second},8\n")
    return name


def upload(stamp, file, **keys):
    """The start and the end of the upload of one task."""
    channel = {"model": "trace", "file": file, **keys}
    run = edgesim.simulate({"tasks": {"file": tasks(stamp)}, "channel": channel}, "cloud-only")
    (span,) = run.spans[run.spans["stage"] == "uplink"].itertuples()
    return pytest.approx((span.start, span.end))


def arrivals(scenario):
    return list(scenario.table.values["arrival"])


def test_tasks_count_from_the_start_of_the_tracks():
    run = edgesim.simulate(TWO_CLOCKS)
    assert list(run.tasks["arrival"]) == [540, 600]
    assert arrivals(edgesim.load(run.to_dict()["scenario"])) == [540, 600]


def test_a_variant_of_a_scenario_is_not_moved_twice():
    scenario = edgesim.load(TWO_CLOCKS)
    assert arrivals(edgesim.load(scenario, {"cloud.latency": 1})) == [540, 600]
    assert arrivals(edgesim.load(scenario, {"mobility.file": None})) == [0, 60]


def test_time_zones_and_unix_times_name_the_same_instants():
    for stamp in (f"{DAY}T10:09:00+02:00", 19_849 * 86_400 + 8 * 3600 + 540):
        assert arrivals(edgesim.load(TWO_CLOCKS, tasks=tasks(stamp))) == [540]


def test_plain_seconds_are_not_moved():
    assert arrivals(edgesim.load(TWO_CLOCKS, tasks=tasks(5, 7))) == [5, 7]


def test_tracks_count_from_an_earlier_task():
    with pytest.warns(edgesim.EdgesimWarning, match="60 s before any track"):
        scenario = edgesim.load(TWO_CLOCKS, tasks=tasks(f"{DAY} 07:59:00", f"{DAY} 08:01:00"))
    assert list(scenario.geography.tracks.times) == [60, 1260]


@pytest.mark.parametrize(
    ("stamp", "arrival", "message"),
    [
        (f"{DAY} 08:30:00", 1800, "no task arrives during the tracks"),
        (f"{DAY} 10:20:00", 0, r"2\.0 h lie between.*time zones"),
        ("2024-06-05 08:20:00", 0, "30 days lie between"),
        ("08:09:00", 0, "have no date"),
    ],
)
def test_tasks_outside_the_tracks_draw_a_warning(stamp, arrival, message):
    with pytest.warns(edgesim.EdgesimWarning, match=message):
        assert arrivals(edgesim.load(TWO_CLOCKS, tasks=tasks(stamp))) == [arrival]


def test_a_task_meets_the_rate_of_its_own_instant():
    assert upload(f"{DAY} 08:09:00", log(f"{DAY} 08:00:00", f"{DAY} 08:05:00")) == (540, 541)


def test_a_log_of_another_year_begins_with_the_run():
    with pytest.warns(edgesim.EdgesimWarning, match="do not share a clock"):
        span = upload(f"{DAY} 08:09:00", log("2010-01-01 08:00:00", "2010-01-01 08:05:00"))
    assert span == (0, 8)


@pytest.mark.parametrize(("at_end", "end"), [("repeat", 1), ("hold", 8), ("stop", 28)])
def test_before_a_log_begins_its_end_rule_holds(at_end, end):
    file = log(f"{DAY} 08:00:20", f"{DAY} 08:05:20")
    with pytest.warns(edgesim.EdgesimWarning, match="begins 20 s into the run"):
        assert upload(f"{DAY} 08:00:00", file, at_end=at_end) == (0, end)


def test_an_offset_places_a_log_by_hand():
    file = log(f"{DAY} 08:00:00", f"{DAY} 08:05:00")
    with pytest.warns(edgesim.EdgesimWarning, match=r"channel\.offset places"):
        assert upload(f"{DAY} 08:09:00", file, offset=540) == (0, 1)


def test_a_log_is_entered_at_the_chosen_start():
    file = log(f"{DAY} 08:00:00", f"{DAY} 08:05:00")
    keys = {"channel.model": "trace", "channel.file": file, "mobility.start": "8 min"}
    keys["radio.sharing"] = "equal"  # so that the upload has the whole band
    run = edgesim.simulate(edgesim.load(TWO_CLOCKS, keys), "cloud-only")
    first = run.spans[run.spans["stage"] == "uplink"].iloc[0]
    assert (first["start"], first["end"]) == pytest.approx((60, 61))


def offsets(*files):
    scenario = edgesim.load({"channel": {"model": "trace", "file": list(files)}})
    return [uplink.variation.offset for uplink, _ in scenario.links]


def test_logs_alone_share_a_clock_if_they_ran_together():
    first = log(f"{DAY} 08:00:00", f"{DAY} 08:05:00", "a.csv")
    beside = log(f"{DAY} 08:01:00", f"{DAY} 08:06:00", "b.csv")
    later = log(f"{DAY} 08:30:00", f"{DAY} 08:35:00", "c.csv")
    assert offsets(first, later) == [0, 0]
    with pytest.warns(edgesim.EdgesimWarning, match="begins 60 s into the run"):
        assert offsets(first, beside) == [0, -60]
    with pytest.warns(edgesim.EdgesimWarning, match="not all rate logs were"):
        assert offsets(first, beside, later) == [0, 0, 0]
