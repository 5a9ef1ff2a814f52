"""Task tables that are easy to misread."""

from pathlib import Path

import pytest

import edgesim

MARCH_1_2024 = (54 * 365 + 13 + 31 + 29) * 86_400  # 13 leap days since 1970


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def table_of(text, **keys):
    Path("tasks.csv").write_text(text)
    return edgesim.load({"tasks": {"file": "tasks.csv", **keys}}).table


@pytest.mark.parametrize(
    ("arrivals", "start"),
    [
        (["2024-03-01 00:02:00", "2024-03-01 00:01:00"], MARCH_1_2024 + 60),
        (["2024-03-01T02:00:00+02:00", "2024-03-01T00:01:00Z"], MARCH_1_2024),
        (["01/03/2024 00:00", "13/03/2024 00:00"], MARCH_1_2024),
        (["01.03.2024 00:00", "01.03.2024 00:05"], MARCH_1_2024),
        (["1709251260", "1709251200"], MARCH_1_2024),
        (["10:00:00", "10:01:00"], None),
        (["5", "7"], None),
    ],
)
def test_a_table_knows_the_instant_of_its_time_zero(arrivals, start):
    table = table_of("\n".join(["arrival", *arrivals]), input="1 kB", output="1 kB")
    assert table.clock_start == start
