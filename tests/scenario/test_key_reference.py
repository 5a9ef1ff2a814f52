"""docs/scenarios.md against the schema."""

import re
import tomllib

import pytest
from helpers import ROOT, quiet

import edgesim
from edgesim.basics import limits
from edgesim.scenario.schema import DEFAULTS, Study

PAGE = (ROOT / "docs/scenarios.md").read_text(encoding="utf-8")
OF_RUNS, OF_THE_STUDY = PAGE.split("## The study")
FOUND = re.findall(r"^\| `([a-z_.]+)`( [*†])? \| (?:`(.*?)` )?\|", OF_RUNS, re.M)
WITH_FILES = [key.removesuffix("file") for key in DEFAULTS if key.endswith(".file")]
ROWS = {
    section + key: row for key, *row in FOUND for section in ([""] if "." in key else WITH_FILES)
}


def test_every_key_is_listed():
    assert ROWS.keys() == DEFAULTS.keys()
    assert re.findall(r"^\| `([a-z]+)` \|", OF_THE_STUDY, re.M) == list(Study.model_fields)


@pytest.mark.parametrize("key", DEFAULTS)
def test_defaults_and_lists(key):
    mark, written = ROWS[key]
    if not written:
        assert not DEFAULTS[key]
        return
    value = tomllib.loads(f"value = {written}")["value"]
    base = {"battery": {"capacity": "1 Wh"}} if key.startswith("battery.") else {}
    loaded = quiet(edgesim.load, base, {key: value}).settings.value(key)
    assert loaded == (
        pytest.approx(DEFAULTS[key], rel=1e-12) if isinstance(loaded, float) else DEFAULTS[key]
    )
    if mark:
        system = quiet(edgesim.load, base, {key: [value] * 2}).system
        assert len(system.users if "*" in mark else system.caps) == 2
    else:
        with pytest.raises(edgesim.InputError):
            edgesim.load(base, {key: [value] * 2})


def test_limits():
    rows = re.findall(r"^\| `EDGESIM_MAX_(\w+)` \| ([\d,]+)", PAGE, re.M)
    assert {name.lower(): int(value.replace(",", "")) for name, value in rows} == limits.DEFAULTS
