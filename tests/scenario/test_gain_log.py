"""Logs of gains, in their forms and with what uses them."""

import math
from pathlib import Path

import numpy as np
import pytest
from helpers import quiet

import edgesim

GAINS = np.array([[1e-6, 1e-8], [1e-5, 1e-7], [1e-7, 1e-6]])
LOG = {"channel.model": "gains", "channel.file": "gains.csv", "channel.interval": 0.1}
PHYSICAL = LOG | {"radio.noise": "1e-10 W", "radio.uplink_bandwidth": "1 MHz"}
WIDE = "h0,h1\n1e-6,1e-8\n1e-5,1e-7\n1e-7,1e-6\n"
IN_DB = "-60,-80\n-50,-70\n-70,-60\n"
FORMS = {
    "wide": (WIDE, {}),
    "by number": ("h10,h2\n1e-8,1e-6\n1e-7,1e-5\n1e-6,1e-7\n", {}),
    "pandas": (",0,1\n0,1e-6,1e-8\n1,1e-5,1e-7\n2,1e-7,1e-6\n", {}),
    "no header": (WIDE.partition("\n")[2], {"channel.header": False}),
    "by name": ("frame,u1,u0\n2,1e-7,1e-5\n1,1e-8,1e-6\n3,1e-6,1e-7\n", {}),
    "dB in the header": ("gain_1 (dB),gain_2 (dB)\n" + IN_DB, {}),
    "dB by key": ("a,b\n" + IN_DB, {"channel.columns.gain": {"column": "*", "unit": "dB"}}),
    "commas": ("a_dB;b_dB\n-60,0;-80,0\n-50,0;-70,0\n-70,0;-60,0\n", {}),
    "pattern": (
        "ue1,x,ue2\n1e-6,0,1e-8\n1e-5,0,1e-7\n1e-7,0,1e-6\n",
        {"channel.columns.gain": "ue*"},
    ),
    "times": (
        "time_ms,h0,h1\n0,1e-6,1e-8\n100,1e-5,1e-7\n200,1e-7,1e-6\n",
        {"channel.interval": None},
    ),
    "long": ("slot,user,gain_db\n0,a,-60\n0,b,-80\n2,a,-70\n1,a,-50\n1,b,-70\n2,b,-60\n", {}),
    "long, in order": ("user,h\n0,1e-6\n0,1e-5\n0,1e-7\n1,1e-8\n1,1e-7\n1,1e-6\n", {}),
}


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("gains.csv").write_text(WIDE)


def seen_gains(keys, slots=60):
    """What a policy sees at the start of each slot."""
    seen = []

    def policy(batch, rng):
        seen.append([batch.gain(user) for user in range(len(batch.system.users))])
        return edgesim.allocate(batch, ["local"] * len(batch.tasks))

    keys = keys | {"arrivals": {"process": "bernoulli", "rate": 10, "until": slots / 10}}
    keys |= {"batching": {"trigger": "period", "period": 0.1}, "tasks.input": "1 kB"}
    quiet(edgesim.Simulation(edgesim.load({}, keys)).run, policy)
    return np.array(seen)


@pytest.mark.parametrize("form", FORMS)
def test_each_slot_has_its_logged_gain(form):
    text, keys = FORMS[form]
    Path("gains.csv").write_text(text)
    assert seen_gains(PHYSICAL | keys) == pytest.approx(np.tile(GAINS, (20, 1)), rel=1e-9, abs=0)


@pytest.mark.parametrize(("at_end", "last"), [("hold", GAINS[2]), ("stop", [0, 0])])
def test_the_offset_and_the_end(at_end, last):
    seen = seen_gains(PHYSICAL | {"channel.at_end": at_end, "channel.offset": 0.1}, 4)
    assert seen == pytest.approx(np.array([*GAINS[1:], last, last]), rel=1e-9, abs=0)


def test_a_log_is_the_fading_where_a_key_gives_the_mean():
    Path("gains.csv").write_text("h\n0.5\n2\n")
    seen = seen_gains(PHYSICAL | {"channel.gain_db": -60}, 2)
    assert seen.ravel() == pytest.approx([0.5e-6, 2e-6], rel=1e-9, abs=0)


@pytest.mark.parametrize(
    ("text", "keys"),
    [
        ("h\n3e-10\n15e-10\n", {"radio.noise": "1e-10 W", "users.cpu_rate": {"choice": [1e9]}}),
        ("h\n0.3\n1.5\n", {"channel.uplink_snr_db": 10}),
    ],
)
def test_an_upload_follows_the_log(text, keys):
    """At SNRs of 3 and 15, 1 MHz carries 200 kbit in the first slot and 200 more in half of one."""
    Path("gains.csv").write_text(text)
    keys = LOG | keys | {"radio.uplink_bandwidth": "1 MHz", "radio.sharing": "equal"}
    keys |= {"tasks": {"per_user": 1, "input": "400 kbit", "output": 0}, "cap.cpu_rate": "inf"}
    scenario = edgesim.load(edgesim.load({}, keys).to_dict())
    assert edgesim.simulate(scenario, "cap-only").tasks["response"].item() == pytest.approx(0.15)
    assert "channel" in scenario.data_digests


def test_wireless_power_follows_the_log():
    keys = PHYSICAL | {"radio.access": "tdma", "cap.charge_power": 3, "usage.rate_charge": 0}
    keys |= {"battery": {"capacity": 9, "initial": 5, "harvest": "wireless", "efficiency": 0.7}}
    keys |= {"tasks": {"per_user": 1, "cycles": "0.3 Gcycle"}, "users.cpu_rate": 1e9}
    batteries = edgesim.simulate(edgesim.load({}, keys), "local-only").batteries
    harvested = batteries.groupby("user", observed=True)["harvested"].last()
    expected = [0.7 * 3 * 0.1 * math.fsum(column) for column in GAINS.T]
    assert harvested.tolist() == pytest.approx(expected, rel=1e-6, abs=0)


@pytest.mark.parametrize(
    ("text", "keys", "message"),
    [
        ("a,b\n" + IN_DB, {}, "negative. If the gains are in dB"),
        ("a,b\n1,\n1,2\n", {}, "empty"),
        ("rx_dBm\n-60\n", {}, "a power, not a gain"),
        ("h\n0\n0\n", {}, "all gains of 'h' are 0"),
        ("slot,h\n0,1\n0,2\n", {}, "two gains"),
        ("slot,h\n0,1\n0.5,2\n", {}, "must be whole"),
        ("slot,user,h\n0,a,1\n1,b,2\n", {}, "'b' has no gain at the log's first slot"),
        ("user,x,y\na,1,2\n", {}, "only one of"),
        (WIDE, {"channel.interval": None}, "how long a slot lasts"),
        (WIDE, {"channel.file": None}, "needs a log"),
        (WIDE, {"channel.columns.rate": "h0"}, "does not go with"),
        (WIDE, {"channel.model": ["gains", "trace"]}, "share channel.file"),
        (WIDE, {"channel.model": ["gains", "constant"]}, "needs each user's gain"),
    ],
)
def test_faults_are_named(text, keys, message):
    Path("gains.csv").write_text(text)
    with pytest.raises(edgesim.InputError, match=message):
        edgesim.load({}, PHYSICAL | keys)


@pytest.mark.parametrize(
    ("keys", "message"),
    [(LOG, "far below 1"), (PHYSICAL | {"users.count": 3}, "gains of 2 users, but there are 3")],
)
def test_likely_mistakes_get_a_warning(keys, message):
    with pytest.warns(edgesim.EdgesimWarning, match=message):
        edgesim.load({}, keys)
