"""Track files that are easy to misread, each with its right value."""

import pytest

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
    assert read(f"user,time,x,y\na,{later},9,0\na,{earlier},0,0\n").clock_start == start
