"""docs/measures.md against the measures that runs and experiments give."""

import re

import pytest
from helpers import ROOT, quiet

import edgesim
from edgesim.basics import wording
from edgesim.model.work import ALL_STAGES

PAGE = (ROOT / "docs/measures.md").read_text(encoding="utf-8")
ROWS = re.findall(r"^\| (`.*?`) \| (.*) \| (.*) \| (.*) \|$", PAGE, re.M)
UNITS = {name: unit for names, _, unit, _ in ROWS for name in re.findall("`(.*?)`", names)}
NOT_MEASURES = {"policy", "seed", "error"}
EVERY_FEATURE = {
    "arrivals": {"until": "100 s"},
    "tasks": {"kinds": {"video": {"deadline": "60 s"}}},
    "cap": {"count": 2, "forward_rate": "1 Gbit/s", "idle_power": "1 W"},
    "cloud": {"sharing": "fifo"},
    "measures": {"own": lambda finished: 1.0},
}


def as_listed(name):
    """A measure's name as the page has it, with capitals for the parts that vary."""
    name = re.sub(r".*\[video\]$", "MEASURE[KIND]", name)
    name = re.sub(r"_own$", "_NAME", name)
    return re.sub(f"_({'|'.join(ALL_STAGES)})$", "_STAGE", name)


@pytest.fixture(scope="module")
def given():
    names = set(quiet(edgesim.simulate, EVERY_FEATURE, "cap-only").summary)
    devices = {"tasks": {"divisible": True}, "battery": {"capacity": "1 kJ"}}
    names.update(quiet(edgesim.simulate, devices, "local-only").summary)
    graphs = {"tasks": {"graph": {"chain": 2}, "per_user": 1}}
    arrivals = {"arrivals": {"until": "100 s"}}
    batch = {"users": {"count": 2}, "tasks": {"per_user": 2}}
    names.update(quiet(edgesim.compare, graphs, ["heft"], runs=1))
    names.update(quiet(edgesim.compare, arrivals, ["greedy"], runs=1, certify=True))
    names.update(quiet(edgesim.bounds, batch, ["exact"], runs=1, certify=True).runs)
    return names - NOT_MEASURES


def test_the_page_lists_every_measure_and_no_other(given):
    assert {as_listed(name) for name in given} == UNITS.keys()


def test_each_measure_is_listed_once_and_in_full():
    assert sum(names.count("`") for names, *_ in ROWS) == 2 * len(UNITS)
    assert all(cell.strip() for row in ROWS for cell in row)


def test_the_page_has_the_units_that_figures_show(given):
    for name in given:
        unit = wording.measure(name).unit
        if unit and "[" not in name:
            assert UNITS[as_listed(name)] == unit, name


def test_the_page_names_every_stage():
    assert all(f"`{stage}`" in PAGE for stage in ALL_STAGES)
