"""Places and tracks, as people and tools write them."""

import gzip
import json
from pathlib import Path

import numpy as np
import pytest
from helpers import quiet

import edgesim

# Along the 60th parallel of WGS 84, a degree is 55,800 m; along a meridian there, 111,412 m.
SITES = [("north", 10.0, 60.01), ("south", 10.0, 60.0), ("east", 10.01, 60.0)]


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def saved(text, name="file"):
    Path(name).write_bytes(text.encode() if isinstance(text, str) else text)
    return name


def rows(header, form):
    return "\n".join([header, *(form.format(*site) for site in SITES)])


def feature(name, x, y):
    return {
        "type": "Feature",
        "properties": {"name": name},
        "geometry": {"type": "Point", "coordinates": [x, y, 5]},
    }


@pytest.mark.parametrize(
    "content",
    [
        rows("name,longitude,latitude", "{},{},{}"),
        rows("LAT (deg);Lng;Name", "{2};{1};{0}").replace(".", ","),
        rows("site_id,lon,lat", "{},{}°E,{} N"),
        json.dumps({"type": "FeatureCollection", "features": [feature(*site) for site in SITES]}),
    ],
)
def test_degrees_become_true_metres(content):
    north, south, east = edgesim.load({"cap": {"file": saved(content)}}).system.caps
    assert (north.name, east.name) == ("north", "east")
    assert (north.y - south.y, east.x - south.x) == pytest.approx((1114.12, 558.0), rel=2e-4)


def test_users_and_caps_share_one_plane_also_across_the_date_line():
    caps, users = saved("lat,lon\n0,179.999\n0,-179.99", "c"), saved("lat,lon\n0,-179.999", "u")
    channel = {"reference_snr_db": 90}
    run = edgesim.simulate({"cap": {"file": caps}, "users": {"file": users}, "channel": channel})
    assert run.users.cap[0] == "c0"
    assert run.users.x[0] - run.caps.x[0] == pytest.approx(222.64, rel=1e-4)


@pytest.mark.parametrize(
    ("caps", "users", "message"),
    [
        ("lat,lon\n144.9,-37.8", "lat,lon\n-37.8,144.9", "row 2.*swapped"),
        ("lat,lon\n52.5,13.4", "lat,lon\n13.4,52.5", "km from.*swapped"),
        ("lat,lon\n5200,1300", "lat,lon\n52.5,13.4", "impossible"),
        ("x,y\n13.40491,52.52013\n13.41172,52.52297", "x,y\n0,0", "look like degrees"),
        ("x,y\n0,0", "x,y,cap\n0,0,c7", "unknown CAP.*'c7'"),
    ],
)
def test_wrong_places_are_named(caps, users, message):
    with pytest.raises(edgesim.InputError, match=message):
        edgesim.load({"cap": {"file": saved(caps, "c")}, "users": {"file": saved(users, "u")}})


def tracks(content, **keys):
    found = edgesim.load({"mobility": {"file": saved(content)} | keys}).geography.tracks
    return found.names, np.column_stack([found.times, found.points.xy])


NS2 = """# two legs; the second begins before the first has ended
$node_(0) set X_ 0.0
$node_(0) set Y_ 0.0
$node_(0) set Z_ 0.0
$ns_ at 12.0 "$node_(0) setdest 20 30 3"
$ns_ at 2.0 "$node_(0) setdest 100 0 2"
$god_ set-dist 0 1 2
"""
WAY = [[0, 0, 0], [2, 0, 0], [12, 20, 0], [22, 20, 30]]
STEP = '<timestep time="{}"><vehicle id="0" x="{}" y="{}"/></timestep>'
SUMO = '<?xml version="1.0"?>\n<!-- made <by/> --><fcd-export>%s</fcd-export>'


@pytest.mark.parametrize(
    "content",
    [
        NS2,
        NS2.replace("\n", "\r\n").encode("utf-16"),
        gzip.compress(
            " ".join(str(v) for row in WAY for v in row).encode(), mtime=0
        ),  # its bytes are in the test id
        "#3D\n" + " ".join(f"{t} {x} {y} 7" for t, x, y in WAY),
        SUMO % "".join(STEP.format(*row) for row in WAY),
        "node,time,pos_x,pos_y\n" + "\n".join(f"0,{t},{x},{y}" for t, x, y in reversed(WAY)),
    ],
)
def test_one_track_in_every_format(content):
    names, samples = tracks(content)
    assert (names, samples.tolist()) == (["0"], WAY)


def gpx(*points):
    point = '<trkpt lat="{}" lon="10"><ele>3</ele><time>2031-01-01T00:00:{:02}Z</time></trkpt>'
    body = "".join(point.format(*each) for each in points)
    track = f"<trk><name>Zoë</name><trkseg>{body}</trkseg></trk>"
    return f'<gpx xmlns="x"><metadata><name>no</name></metadata>{track}</gpx>'


def test_gpx_and_sumo_in_degrees():
    degrees = SUMO % (STEP.format(0, 10.000011, 60.000012) + STEP.format(9, 10.000011, 60.001012))
    for content in (gpx((60, 5), (60.001, 14)), degrees):
        assert tracks(content)[1] == pytest.approx(np.array([[0, 0, 0], [9, 0, 111.41]]), abs=0.01)


@pytest.mark.parametrize(
    ("points", "message", "times"),
    [
        (
            [(60, 0), (60.0001, 1), (60.0002, 1), (60, 2)],
            "'Zoë' at 1 s is in two places",
            [0, 1, 2],
        ),
        ([(60, 0), (60, 1), (61, 2), (61, 3), (60, 4)], "'Zoë' at 2 s.*left out", [0, 1, 4]),
        ([(0, 0), (60, 1), (60, 2), (60, 3)], "'Zoë' at 0 s.*left out", [1, 2, 3]),
        ([(60, 0), (60, 1), (61, 2), (61, 3)], "'Zoë' at 2 s.*kept", [0, 1, 2, 3]),
    ],
)
def test_glitches_of_a_gps_log_have_rules(points, message, times):
    with pytest.warns(edgesim.EdgesimWarning, match=message):
        assert tracks(gpx(*points), at_end="stay")[1][:, 0].tolist() == times


@pytest.mark.parametrize("entity", ['"x"', 'SYSTEM "other"'])
def test_xml_entities_are_refused(entity):
    with pytest.raises(edgesim.InputError, match="entity"):
        tracks(f"<!DOCTYPE gpx [<!ENTITY a {entity}>]><gpx>&a;</gpx>")


def test_a_tables_users_are_matched_to_the_tracks_by_name():
    file = saved("user,time,x,y\nann,0,1,0\nbo,0,2,0\ncy,0,3,0")
    scenario = {
        "mobility": {"file": file},
        "tasks": {"rows": [{"user": "bo", "input": "1 MB", "output": "0 B"}]},
    }
    assert quiet(edgesim.simulate, scenario).users.set_index("user").x.to_dict() == {
        "ann": 1,
        "bo": 2,
        "cy": 3,
    }
    with pytest.raises(edgesim.InputError, match=r"the user 'bo', but mobility\.file does not"):
        edgesim.load(scenario, {"users.count": 1})
