"""The keys of CPU rates, physical links and batteries, among the rest of a scenario."""

import json
import warnings

import pytest
from helpers import quiet

import edgesim
from edgesim.world.world import draw_world

PHYSICAL = {"radio.noise": "-100 dBm", "channel.gain_db": -90}
WIRELESS = PHYSICAL | {"radio.access": "tdma", "battery.capacity": 1, "battery.harvest": "wireless"}
DRAWN = {"battery.capacity": "1 kJ", "battery.harvest": {"uniform": [0, "2 W"]}}


def warnings_of(keys):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        edgesim.load({}, keys)
    return [str(warning.message) for warning in caught]


@pytest.mark.parametrize(
    ("context", "key", "value"),
    [
        ({"users.capacitance": 1e-27}, "users.energy_per_cycle", 1e-9),
        (PHYSICAL, "users.uplink_efficiency", 2),
        (PHYSICAL, "users.downlink_efficiency", 2),
        (PHYSICAL, "users.tx_energy", 1e-9),
        (PHYSICAL, "users.rx_energy", 1e-9),
        (PHYSICAL, "channel.distance", 50),
        (PHYSICAL, "channel.reference_gain_db", -30),
        (PHYSICAL, "channel.path_loss_exponent", 2),
        ({"radio.noise": 1e-13, "channel.distance": 50}, "channel.reference_snr_db", 60),
        (DRAWN, "cap.charge_power", "3 W"),
        ({"tasks.graph": {"chain": 2}}, "tasks.divisible", True),
        ({"tasks.graph": {"chain": 2}}, "admission.may_refuse", True),
    ],
)
def test_an_idle_key_is_reported_and_changes_no_cost(context, key, value):
    (message,) = warnings_of(context | {key: value})
    assert message.startswith(f"{key} has no effect")
    scenarios = [quiet(edgesim.load, {}, keys) for keys in (context, context | {key: value})]
    without, given = (quiet(edgesim.simulate, each, "random").summary for each in scenarios)
    assert given["cost"] == pytest.approx(without["cost"], rel=1e-12)


@pytest.mark.parametrize(
    "keys",
    [
        PHYSICAL | {"users.tx_power": "23 dBm", "users.rx_power": "0.1 W"},
        WIRELESS | {"cap.charge_power": "3 W", "cap.cpu_rate": 0, "cloud.cpu_rate": 0},
    ],
)
def test_keys_that_act_are_not_reported(keys):
    assert warnings_of(keys) == []


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        (WIRELESS, "cap.charge_power is 0"),
        (PHYSICAL | {"channel.gain_db": [-90, 90]}, "more power arrives than was sent"),
        (PHYSICAL | {"channel.gain_db": 3e-6}, "more power arrives than was sent"),
        (PHYSICAL | {"radio.noise": "-174 dBm"}, "radio.noise_density"),
        (PHYSICAL | {"radio.noise": 100}, "has no unit"),
        (PHYSICAL | {"cap.tx_power": 43}, "has no unit"),
        ({"users.capacitance": 1e-11}, "draw 1.25e+15 W"),
    ],
)
def test_a_likely_slip_gets_one_warning(keys, words):
    (message,) = warnings_of(keys)
    assert words in message


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"radio.noise": -100}, 'write "-100 dBm"'),
        ({"radio.noise_density": -174}, 'write "-174 dBm/Hz"'),
        ({"battery.capacity": "10 mAh"}, "Multiply it by the voltage"),
        ({"users.count": 3, "battery.capacity": [1, 2]}, "battery.capacity has 2 values"),
        (DRAWN | {"users.count": 3, "battery.harvest": [1, 2]}, "battery.harvest has 2 values"),
        (PHYSICAL | {"users.count": 3, "channel.gain_db": [-1]}, "gain_db has 1 values"),
        ({"cap.count": 3, "cap.tx_power": [1, 2]}, "cap.tx_power has 2 values"),
        (DRAWN | {"arrivals.until": "100 d"}, "harvest steps"),
    ],
)
def test_bad_input_names_its_cause(keys, words):
    with pytest.raises(edgesim.InputError, match=words):
        edgesim.load({}, keys)


def test_the_rows_of_batteries_count_only_if_they_are_kept(monkeypatch):
    monkeypatch.setenv("EDGESIM_MAX_POSITIONS", "499")
    keys = DRAWN | {"arrivals.until": 100}
    with pytest.raises(edgesim.InputError, match=r"run\.batteries.*: 500 is above"):
        edgesim.load({}, keys)
    assert not edgesim.load({}, keys | {"output.records": False}).keeps_records


def test_a_single_batch_cannot_step_through_a_harvest_for_ever(monkeypatch):
    monkeypatch.setenv("EDGESIM_MAX_RATE_CHANGES", "5000")
    scenario = edgesim.load({}, DRAWN | {"battery.harvest_period": "1 ns"})
    with pytest.raises(edgesim.InputError, match="harvest steps"):
        edgesim.simulate(scenario, "local-only")


def test_drawn_values_and_plugins_survive_saving(tmp_path):
    (tmp_path / "own.py").write_text("def watts(rng):\n    return rng.uniform(1, 2)\n")
    plugin = f"{tmp_path / 'own.py'}:watts"
    keys = WIRELESS | {
        "cap.charge_power": "3 W",
        "channel.gain_db": -3,
        "users.capacitance": {"uniform": [1e-28, 1e-27]},
        "users.weight": plugin,
        "battery.capacity": {"uniform": ["5 J", "9 J"]},
        "battery.initial": [plugin, "4 J", {"exponential": "20 J"}],
        "battery.harvest": [plugin, "wireless", {"exponential": "1 W"}],
        "battery.efficiency": {"exponential": 1},
    }
    scenario = edgesim.load({}, keys)
    again = edgesim.load(json.loads(json.dumps(scenario.to_dict())))
    runs = [quiet(edgesim.simulate, each, "local-only", seed=2) for each in (scenario, again)]
    assert runs[0].batteries.equals(runs[1].batteries)
    batteries = [own for seed in range(9) for own in draw_world(scenario, seed).system.batteries]
    assert len({own.capacity for own in batteries}) == 27
    assert all(own.initial <= own.capacity for own in batteries)
    assert max(own.efficiency for own in batteries) == 1


@pytest.mark.parametrize("section", ["users", "cap"])
def test_other_columns_of_a_file_of_places_change_nothing(section, tmp_path):
    headers = ["weight", "capacity", "battery_capacity", "efficiency", "harvest_period"]
    headers += ["capacitance", "channel_gain", "gain_db", "charge_power", "power_budget"]
    headers.append({"users": "idle_power", "cap": "tx_power"}[section])
    (tmp_path / "plain.csv").write_text("x,y\n5,5\n")
    (tmp_path / "full.csv").write_text(f"x,y,{','.join(headers)}\n5,5{',3000' * len(headers)}\n")
    files = [{section: {"file": tmp_path / name}} for name in ("plain.csv", "full.csv")]
    plain, full = (quiet(edgesim.load, file).system for file in files)
    assert (full.users, full.caps, full.batteries) == (plain.users, plain.caps, ())


def test_the_mappings_file_and_offset_are_still_the_channels(tmp_path):
    (tmp_path / "users.csv").write_text("x,y,start,joules\n5,5,7,9\n")
    columns = {"offset": "start", "battery_capacity": "joules"}
    scenario = quiet(edgesim.load, {"users": {"file": tmp_path / "users.csv", "columns": columns}})
    assert scenario.settings.channel.offset == (7,)
    assert scenario.system.batteries[0].capacity == 9


@pytest.mark.parametrize(
    ("keys", "is_weak"),
    [
        ({"channel.gain_db": -139}, False),
        ({"channel.gain_db": -141}, True),
        ({"radio.noise": None, "radio.noise_density": 2.5e-21, "channel.gain_db": -146}, False),
        ({"radio.noise": None, "radio.noise_density": 2.5e-21, "channel.gain_db": -148}, True),
    ],
)
def test_a_note_on_weak_physical_links(keys, is_weak):
    """1 W over 1e-13 W of noise is 130 dB, and 7 dB more on a fifth of the band."""
    run = quiet(edgesim.simulate, edgesim.load({}, PHYSICAL | keys), "local-only")
    assert any("below -10 dB" in note for note in run.notes) == is_weak
