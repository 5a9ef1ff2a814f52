"""Track files that are easy to misread, each with its right value."""

import numpy as np
import pytest
from helpers import quiet

import edgesim


@pytest.fixture
def read(tmp_path):
    """Saves a text as a track file, and gives the tracks of a scenario that names it."""

    def tracks(text, name="tracks.txt", **keys):
        (tmp_path / name).write_text(text)
        mobility = {"file": tmp_path / name} | keys
        return edgesim.load({"mobility": mobility}).geography.tracks

    return tracks


@pytest.mark.parametrize(
    ("later", "earlier", "start"),
    [
        ("2001-09-09 01:47:00", "2001-09-09 01:46:40", 1e9),
        ("2001-09-09T03:47:00+02:00", "2001-09-09T03:46:40+02:00", 1e9),
        ("13/09/2001 01:47:00", "09/09/2001 01:46:40", 1e9),
        ("1000000020", "1000000000", 1e9),
        ("25", "5", None),
    ],
)
def test_tracks_know_the_instant_of_their_time_0(read, later, earlier, start):
    tracks = read(f"user,time,x,y\na,{later},9,0\na,{earlier},0,0\n", at_end="stay")
    assert tracks.clock_start == start


def rows(tracks, user=0):
    """One user's samples, as lists of time, x and y."""
    own = slice(tracks.starts[user], tracks.starts[user + 1])
    return np.column_stack([tracks.times[own], tracks.points.xy[own]]).tolist()


def warns(message):
    return pytest.warns(edgesim.EdgesimWarning, match=message)


def refused(message):
    return pytest.raises(edgesim.InputError, match=message)


WALK = [[0, 10, 20], [5, 15, 20], [10, 20, 20]]


def test_a_table_without_a_header_is_not_taken_for_bonnmotion(read):
    text = "0 10 20\n5 15 20\n10 20 20\n"
    with refused("mobility.header = false.*mobility.format"):
        read(text)
    assert rows(read(text, header=False, columns={"time": 1, "x": 2, "y": 3})) == WALK
    assert read(text, format="bonnmotion").names == ["0", "1", "2"]
    assert read("0 10 20\n0 15 20\n").names == ["0", "1"]
    with refused("4 numbers a line"):
        read("1 0 10 20\n1 5 15 20\n")
    with warns("is read as 2 users"):
        read("0 10 20 7 1 1\n5 15 20 7 1 1\n")


def test_an_id_that_numbers_the_rows_is_no_user(read):
    text = "id,time,x,y\n1,0,10,20\n2,5,15,20\n3,10,20,20\n"
    with warns("'id' numbers the rows"):
        assert rows(read(text)) == WALK
    assert read(text, columns={"user": "id"}).names == ["1", "2", "3"]
    assert read("id,time,x,y\n1,0,10,20\n2,0,15,20\n").names == ["1", "2"]
    assert read("id,user,time,x,y\n1,a,0,10,20\n2,a,5,15,20\n").names == ["a"]
    with refused("both give the user"):
        read("id,name,time,x,y\n1,car,0,1,2\n1,car,5,1,2\n2,car,0,5,2\n")


@pytest.mark.parametrize("header", ["id", "name"])
def test_a_label_for_each_row_is_reported(read, header):
    with warns(f"no value of '{header}' comes twice"):
        read(f"{header},time,x,y\ngate,0,10,20\npond,5,15,20\n")


@pytest.mark.parametrize("slip", ["7.", "7.0", "７", "<b>7</b>", "**7**"])
def test_a_slip_in_a_name_does_not_split_a_track_in_silence(read, slip):
    with warns("are two users"):
        read(f"user,time,x,y\n7,0,10,20\n{slip},5,15,20\n")
    assert len(read("user,time,x,y\n7.1,0,10,20\n7.10,5,15,20\n").names) == 2


def test_heights_without_a_marker(read):
    text = "0 10 20 2 30 40 20 2 60 70 20 2\n"
    with warns("#3D"):
        assert rows(read(text)) == [[0, 10, 20], [30, 40, 20], [60, 70, 20]]
    assert rows(read("# 3D\n" + text))[-1] == [60, 70, 20]
    assert rows(read("#2D\n" + text))[-1] == [70, 20, 2]
    with warns("could also have a height"):
        read("0 10 20 2 30 40 20 3 60 70 20 4\n")
    with warns("times of line 1 go back"):
        read("0 1 1 9 2 2 4 3 3\n")


def test_a_bonnmotion_node_waits_out_its_last_pause(read, tmp_path):
    text = "0 10 20 30 40 20\n0 50 50 100 90 50\n"
    assert rows(read(text, "a.movements")) == [[0, 10, 20], [30, 40, 20], [100, 40, 20]]
    (tmp_path / "a.params").write_text("model=RandomWaypoint\nduration=120.0\n")
    assert rows(read(text, "a.movements"), 1)[-1] == [120, 90, 50]


def sumo(*steps):
    """A file with a step for each (time, vehicle, x)."""
    step = '<timestep time="{}"><vehicle id="{}" x="{}" y="0"/></timestep>'
    return "<fcd-export>" + "".join(step.format(*each) for each in steps) + "</fcd-export>"


def test_a_late_start_is_reported_and_can_be_shifted(tmp_path):
    file = tmp_path / "late.xml"
    file.write_text(sumo((28800, "v", 10), (28800, "w", 0), (28900, "w", 9), (29400, "v", 70)))
    scenario = {"mobility": {"file": file}, "arrivals": {"until": 100, "rate": 0.1}}
    with warns('comes at 28,800 s.*mobility.start = "28800 s"'):
        edgesim.load(scenario)
    assert edgesim.load(scenario, {"mobility.start": "8 h"}).geography.tracks.names == ["v", "w"]
    run = quiet(edgesim.simulate, edgesim.load(scenario, {"mobility.start": 29100}), "local-only")
    assert set(run.users.user) == {"v"}
    assert run.positions.x[:3].tolist() == pytest.approx([40, 40.1, 40.2])
    assert run.tasks.arrival.between(0, 100).sum() == len(run.tasks) > 0
    staying = edgesim.load(scenario, {"mobility.start": 29100, "mobility.at_end": "stay"})
    assert staying.geography.tracks.names == ["v", "w"]
    with refused("all users have left"):
        edgesim.load(scenario, {"mobility.start": "9 h"})


def test_earlier_tasks_do_not_overrule_the_start_in_silence(tmp_path):
    file = tmp_path / "walk.csv"
    file.write_text("time,x,y\n2024-01-01 10:00,0,0\n2024-01-01 10:20,120,0\n")
    task = {"arrival": "2024-01-01 10:02", "input": "1 MB", "output": "1 MB"}
    scenario = {"mobility": {"file": file}, "tasks": {"rows": [task]}}
    assert edgesim.load(scenario, {"mobility.start": 50}).table.values["arrival"] == [70]
    with warns(None) as caught:
        edgesim.load(scenario, {"mobility.start": 300})
    assert any("180 s before mobility.start" in str(each.message) for each in caught)


def test_sumo_times_may_have_days(read):
    tracks = read(sumo(("0:23:59:50", "v", 10), ("1:00:00:10", "v", 90)), start="86390 s")
    assert rows(tracks) == [[0, 10, 0], [20, 90, 0]]


def test_sumo_movers_are_kept_apart_or_reported(read):
    text = '<fcd-export><timestep time="0">{}</timestep></fcd-export>'
    movers = [("vehicle", "1"), ("person", "1"), ("vehicle", "person 1")]
    body = "".join(f'<{tag} id="{name}" x="1" y="2"/>' for tag, name in movers)
    assert read(text.format(body)).names == ["1", "person 1 (2)", "person 1"]
    with warns("each <drone> is left out"):
        read(text.format(body + '<drone id="d" x="1" y="2"/>'))


@pytest.mark.parametrize(
    "script",
    [
        '$ns_ at 2 "$node_(0) setdest 100 0 1"\n$ns_ at 10.0 "$node_(0) set Z_ 1.5"',
        '$ns_ at 2 "$node_(0) setdest 100 0 1" ;# not $node_(0) setdest 5 5 5',
        '$ns_ at 2 "$node_(0) set Z_ 1; $node_(0) setdest 100 0 1"',
        "$sim at 2 {$node_(0) setdest 100 0 1};",
    ],
)
def test_an_ns2_node_reaches_its_goal(read, script):
    start = "$node_(0) set X_ 0.0; $node_(0) set Y_ 0.0 ;# by the gate\n"
    assert rows(read(start + script)) == [[0, 0, 0], [2, 0, 0], [102, 100, 0]]


def gpx(*titles, times=("2022-01-01T09:00:00Z", "2022-01-01T09:01:00Z")):
    points = "".join(f'<trkpt lat="50" lon="8"><time>{time}</time></trkpt>' for time in times)
    tracks = [f"<trk><name>{title}</name><trkseg>{points}</trkseg></trk>" for title in titles]
    return f"<gpx>{''.join(tracks)}</gpx>"


@pytest.mark.parametrize(
    ("titles", "names"),
    [
        (["track2", ""], ["track2", "track2 (2)"]),
        (["", "track1"], ["track1 (2)", "track1"]),
        (["run", "run"], ["run", "track2"]),
    ],
)
def test_each_gpx_track_is_its_own_user(read, titles, names):
    assert read(gpx(*titles)).names == names


def test_gpx_times_before_1970(read):
    tracks = read(gpx("a", times=["1969-12-31T23:59:50Z", "1970-01-01T00:00:10Z"]))
    assert tracks.times.tolist() == [0, 20]
    assert tracks.clock_start == -10


def test_a_gpx_route_with_times_is_reported(read):
    route = '<rte><rtept lat="50" lon="8"><time>2022-01-01T09:00:00Z</time></rtept></rte>'
    with warns("only tracks are read"):
        read(gpx("a").replace("</gpx>", route + "</gpx>"))


def test_an_interval_stands_in_for_times(read):
    text = "user,x,y\nann,10,20\nbo,0,0\nann,15,20\nbo,1,0\nann,20,20\n"
    with refused("mobility.interval"):
        read(text)
    tracks = read(text, interval="5 s")
    assert rows(tracks) == WALK
    assert rows(tracks, 1) == [[0, 0, 0], [5, 1, 0]]
    with warns("mobility.interval has no effect"):
        read("time,x,y\n0,1,2\n", interval=5)
    with warns("columns not used: 'when'"):
        read("user,when,x,y\nann,0,1,2\n", interval=5)


# Along the 60th parallel of WGS 84, a degree is 55,800 m; along a meridian there, 111,412 m.
NORTH_EAST = pytest.approx(np.array([[0, 0, 0], [15, 55.8, 111.41]]), abs=0.01)
POINTS = "7;2021-03-04 10:00:00+01;POINT({})\n7;2021-03-04 10:00:15+01;POINT({})\n"


@pytest.mark.parametrize(
    ("role", "places"),
    [
        ("lat_lon", ["60 10", "60.001 10.001"]),
        ("lon_lat", ["10 60", "10.001 60.001"]),
        ("x_y", ["0 0", "55.8 111.41"]),
    ],
)
def test_both_coordinates_in_one_cell(read, role, places):
    text = POINTS.format(*places)
    tracks = read(text, header=False, columns={"user": 1, "time": 2, role: 3})
    assert np.array(rows(tracks)) == NORTH_EAST
    with refused("mobility.columns.lat_lon"):
        read(text, header=False, columns={"time": 2, "latitude": 3, "longitude": 3})


def test_values_and_keys_that_tracks_cannot_use_are_reported(read):
    with warns(r"'cpu_rate \(GHz\)' is not used.*users.cpu_rate"):
        read("user,time,x,y,cpu_rate (GHz)\na,0,1,2,3\n")
    with warns("'tx_power' is not used.*users.tx_power"):
        read(sumo((0, "v", 1)).replace(" x=", ' tx_power="1" x='))
    with warns("mobility.columns has no effect"):
        read(sumo((0, "v", 1)), columns={"x": "pos"})


def geolife(minute):
    return (
        "Geolife trajectory\nWGS 84\nAltitude is in Feet\nReserved 3\n"
        "0,2,255,My Track,0,0,2,8421376\n0\n"
        f"60.0,10.0,0,492,39744.1,2008-10-23,02:{minute}:00\n"
        f"60.001,10.001,0,492,39744.1,2008-10-23,02:{minute}:15\n"
    )


def cab(minute):
    start = 1213084000 + 60 * minute
    return f"60.001 10.001 1 {start + 15}\n60.0 10.0 0 {start}\n"


@pytest.fixture
def read_folder(tmp_path):
    """Saves texts by name in a folder, and gives the scenario that names it."""

    def scenario(texts, file=tmp_path, **keys):
        for name, text in texts.items():
            (tmp_path / name).parent.mkdir(exist_ok=True)
            (tmp_path / name).write_text(text)
        return edgesim.load({"mobility": {"file": file} | keys, "arrivals": {"until": "2 d"}})

    return scenario


@pytest.mark.parametrize("log", [geolife, cab])
def test_a_file_for_each_user_on_one_clock(read_folder, tmp_path, log):
    texts = {"ann.txt": log(12), "bo.txt": log(10), "_cabs.txt": '<cab id="ann"/>'}
    for file in (tmp_path, tmp_path / "[ab]*.txt", [tmp_path / "ann.txt", tmp_path / "bo.txt"]):
        scenario = read_folder(texts, file)
        tracks = scenario.geography.tracks
        assert tracks.names == ["ann", "bo"]
        assert tracks.times.tolist() == [120, 135, 0, 15]
        assert np.array(rows(tracks, 1)) == NORTH_EAST
    assert edgesim.load(scenario.to_dict()).data_digests == scenario.data_digests
    assert len(edgesim.load(scenario, {"users.count": 1, "mobility.start": 120}).system.users) == 1
    with warns("1 of the 2 users.*come after arrivals end"):
        edgesim.load(scenario, {"arrivals.until": 60})


def test_users_of_different_files_are_never_joined(read_folder):
    texts = {"a/day.gpx": gpx("run"), "b/day.gpx": gpx("run", "ride")}
    assert read_folder(texts).geography.tracks.names == ["a/day", "b/day/run", "b/day/ride"]


def test_ids_are_kept_unless_files_share_them(read_folder):
    texts = {f"{file}.csv": f"user,time,x,y\n{user},0,1,2\n" for file, user in ("a7", "b7", "c9")}
    with warns("'7' is in 2 files"):
        assert read_folder(texts).geography.tracks.names == ["a", "b", "9"]


def test_the_date_order_matters_between_files(read_folder):
    texts = {f"{day}.csv": f"time,x,y\n0{day}/04/2024 10:00,1,2\n" for day in (3, 4)}
    with refused("mobility.date_order"):
        read_folder(texts)
    assert read_folder(texts, date_order="dmy").geography.tracks.times.tolist() == [0, 86400]


def test_files_of_different_kinds_are_refused(read_folder):
    with refused("a.txt is in degrees, unlike"):
        read_folder({"a.txt": cab(0), "b.txt": "time,x,y\n0,1,2\n"})
    with refused("a.txt has time stamps, unlike"):
        read_folder({"b.txt": "time,lat,lon\n0,60,10\n"})


def test_a_warning_that_many_files_earn_is_given_once(read_folder):
    with warns("columns not used.*2 more warnings like this") as caught:
        read_folder({f"{name}.csv": "time,x,y,mood\n0,1,2,fine\n" for name in "abc"})
    assert len(caught) == 1
