"""Each scenario key changes a result where it applies, and is reported where it does not."""

import warnings

import openpyxl
import pytest
from helpers import quiet

import edgesim
from edgesim.scenario.schema import DEFAULTS

DYNAMIC = {"arrivals.until": 600, "arrivals.rate": 0.03}
BURSTY = DYNAMIC | {"arrivals.process": "bursty"}
COUNTED = DYNAMIC | {"batching.trigger": "count"}
FADING = {"channel.model": "rician"}
FAR = {"channel.distance": 100}
TRACE = {"channel.model": "trace", "channel.file": "log.csv"}
DOWN = {"scheduled": [[0, 500]]}
NUMBERED = {"tasks.file": "numbers.csv", "tasks.output": 0}
NUMBERED["tasks.columns"] = {"input": {"column": 1, "unit": "MB"}}
NUMBERED_LOG = {"channel.file": "numbers.csv"}
NUMBERED_LOG["channel.columns"] = {"time": 1, "rate": {"column": 2, "unit": "Mbps"}}
NUMBERED_SUN = {"battery.file": "numbers.csv"}
NUMBERED_SUN["battery.columns"] = {"time": 1, "power": {"column": 2, "unit": "W"}}
SMALL = {"tasks.input": "10 kB", "tasks.output": "1 kB"}
TWO = {"cap.count": 2}
PLACED = {"users.position": "uniform", "cap.count": 4, "area.size": [200, 200]}
MOVING = PLACED | {"mobility.model": "waypoint", "mobility.speed": 9, "cap.forward_rate": 1e8}
MOVING |= {"radio.sharing": "equal", "cap.sharing": "equal"}
TRACKS = {"mobility.file": "places.csv", "mobility.at_end": "stay", "cap.position": [[0, 0]]}
GRAPH = {"tasks.graph": {"chain": 3}}
CROWDED = {"cap.sharing": "fifo", "cap.cpu_rate": 1e8}
RANKED = {"tasks.kinds": {"urgent": {"priority": 1}, "usual": {}}, "queues.discipline": "priority"}
PHYSICAL = {"radio.noise": "-100 dBm", "channel.distance": 100}
SUBCHANNELS = PHYSICAL | {"radio.sharing": "subchannels"}
BATTERY = {"battery.capacity": "20 J", "battery.harvest": "2 W"}
LOGGED = {"battery.capacity": "20 J", "battery.file": "sun.csv"}
WIRELESS = PHYSICAL | BATTERY | {"battery.harvest": "wireless", "radio.access": "tdma"}
WIRELESS |= {"cap.charge_power": "3 W", "channel.distance": 1, "channel.reference_gain_db": -3}
FILES = {
    "sun.csv": "time,power_W,other_W\n0,1,4\n3,5,2\n5,2,3\n",
    "sun-marks.csv": "time;power_W\n0;2,500\n",
    "sun-dates.csv": "time,power_W\n01/02/2024 23:59:59,9\n02/02/2024 00:00:00,2\n",
    "sun-holes.csv": "time,power_W\n0,2\n1,\n",
    "sun-names.csv": "time,\xe6_W\n0,2\n",
    "own.py": "def wall(metres):\n    return 55 + 0 * metres\n",
    "places.csv": "time,x,y,other\n0,10,20,90\n5,50,20,70\n",
    "untimed.csv": "x,y\n10,20\n50,20\n",
    "place-marks.csv": "time;x;y\n0;1,500;20\n",
    "place-dates.csv": "time,x,y\n01/02/2024 23:59:59,10,0\n02/02/2024 00:00:00,90,0\n",
    "place-holes.csv": "time,x,y\n0,10,20\n1,,\n",
    "place-names.csv": "time,x,y,name\n0,10,20,\xe6\n",
    "place-numbers.csv": "0,10,20\n1,30,40\n",
    "graph.dot": "digraph { a [runtime=2]; b [runtime=3]; a -> b [size=1000] }",
    "tasks.csv": "user,input_bits,output_bits,other\nu,1e8,1e7,2e8\n",
    "marks.csv": "user;input_MB;output_MB\nu;1,500;2\n",
    "dates.csv": "arrival,input_MB,output_MB\n01/02/2024,1,1\n02/02/2024,1,1\n",
    "names.csv": "user,input_MB,output_MB\n\xe6,1,1\n",
    "log.csv": "time,rate_Mbps,other_Mbps\n0,100,1\n3,50,2\n5,120,3\n",
    "holes.csv": "input_MB,output_MB,time,rate_Mbps\n1,1,0,20\n,,1,\n",
    "numbers.csv": "1,2\n3,4\n",
    "packets": "3\n1\n",
    "log2.csv": "time,rate_Mbps\n0,20\n",
    "log-marks.csv": "time;rate_Mbps\n0;20,500\n",
    "log-dates.csv": "time,rate_Mbps\n01/02/2024 23:59:59,200\n02/02/2024 00:00:00,20\n",
}

# key: (the keys under which it applies, a new value)
CHANGES = {
    "users.count": ({}, 3),
    "users.cpu_rate": ({}, "1 GHz"),
    "users.energy_per_cycle": ({}, 1e-9),
    "users.tx_energy": ({}, 1e-7),
    "users.rx_energy": ({}, 1e-7),
    "users.uplink_efficiency": ({}, 1),
    "users.downlink_efficiency": ({}, "3 dB"),
    "users.delay_weight": ({}, 2),
    "users.tx_power": ({"radio.energy": "power"}, 2),
    "users.rx_power": ({"radio.energy": "power"}, 2),
    "radio.total_bandwidth": ({}, 1e7),
    "radio.uplink_bandwidth": ({}, 1e7),
    "radio.downlink_bandwidth": ({}, 1e6),
    "radio.sharing": ({}, "pooled"),
    "radio.energy": ({}, "power"),
    "cap.cpu_rate": ({}, 1e9),
    "cap.usage_weight": ({}, 1e-7),
    "cap.sharing": ({}, "pooled"),
    "cap.cores": ({"cap.sharing": "fifo"}, 2),
    "cap.buffer": (CROWDED, 1),
    "cap.memory": (CROWDED | {"tasks.memory": "1 GB"}, "2 GB"),
    "tasks.memory": (CROWDED | {"cap.memory": "2 GB"}, "1 GB"),
    "tasks.priority": (RANKED, 2),
    "queues.discipline": ({}, "shortest"),
    "cloud.sharing": ({}, "timeshared"),
    "cloud.cores": ({"cloud.sharing": "fifo"}, 2),
    "channel.path_loss": (FAR, "own.py:wall"),
    "cloud.latency": ({}, "1 s"),
    "cloud.parallel": ({"cloud.cpu_rate": 1e8}, 2),
    "tasks.kinds": ({}, {"small": {"input": "1 MB"}, "usual": {"weight": 2}}),
    "admission.miss_penalty": ({"tasks.deadline": 30}, "5 J"),
    "cloud.cpu_rate": ({}, 1e9),
    "cloud.backhaul_rate": ({}, 1e6),
    "cloud.usage_weight": ({}, 1e-7),
    "usage.rate_charge": ({}, 0),
    "usage.uplink_charge": ({"radio.uplink_bandwidth": 1e7}, 1e14),
    "usage.downlink_charge": ({"radio.downlink_bandwidth": 1e7}, 1e14),
    "tasks.per_user": ({}, 2),
    "tasks.input": ({}, "1 MB"),
    "tasks.output": ({}, "1 MB"),
    "tasks.cycles_per_byte": ({}, 100),
    "tasks.cycles": ({}, "1 Gcycle"),
    "tasks.deadline": ({}, 10),
    "tasks.file": ({}, "tasks.csv"),
    "tasks.rows": ({}, [{"input": "1 MB", "output": "1 MB"}]),
    "tasks.columns": ({"tasks.file": "tasks.csv"}, {"input": {"column": "other", "unit": "bit"}}),
    "tasks.encoding": ({"tasks.file": "names.csv"}, "cp1250"),
    "tasks.decimal": ({"tasks.file": "marks.csv", "tasks.decimal": "."}, ","),
    "tasks.date_order": ({"tasks.file": "dates.csv", "tasks.date_order": "mdy"}, "dmy"),
    "tasks.sheet": ({"tasks.file": "book.xlsx", "tasks.sheet": "a"}, "b"),
    "tasks.header": (NUMBERED, False),
    "tasks.skip_invalid": ({"tasks.file": "holes.csv"}, True),
    "tasks.format": ({"tasks.file": "tasks.csv"}, "csv"),
    "channel.header": (TRACE | NUMBERED_LOG, False),
    "channel.skip_invalid": (TRACE | {"channel.file": "holes.csv"}, True),
    "channel.format": (TRACE | {"channel.file": "packets"} | SMALL, "mahimahi"),
    "arrivals.process": (DYNAMIC, "periodic"),
    "arrivals.phase": (DYNAMIC | {"arrivals.process": "periodic"}, "random"),
    "arrivals.rate": (DYNAMIC, 0.01),
    "arrivals.batch_size": (DYNAMIC, {"poisson": 1.5}),
    "arrivals.until": (DYNAMIC, 300),
    "arrivals.warmup": (DYNAMIC, 300),
    "arrivals.burst_factor": (BURSTY, 3),
    "arrivals.burst_duration": (BURSTY, 10),
    "arrivals.calm_duration": (BURSTY, 10),
    "batching.trigger": (DYNAMIC, "period"),
    "batching.period": (DYNAMIC | {"batching.trigger": "period"}, 10),
    "batching.count": (COUNTED, 2),
    "batching.max_wait": (COUNTED, 5),
    "batching.max_size": (DYNAMIC, 2),
    "admission.buffer": (DYNAMIC, 1),
    "admission.drop_late": ({"tasks.deadline": 30}, True),
    "channel.model": ({}, "rayleigh"),
    "channel.directions": (FADING, "uplink"),
    "channel.coherence_time": (FADING, 3),
    "channel.k_factor": (FADING, "10 dB"),
    "channel.correlated": (FADING, True),
    "channel.doppler": (FADING, "0.2 Hz"),
    "channel.interval": (FADING | {"channel.correlated": True}, "0.5 s"),
    "channel.uplink_snr_db": (FADING, 3),
    "channel.downlink_snr_db": ({}, 3),
    "channel.distance": ({}, 50),
    "channel.path_loss_exponent": (FAR, 2),
    "channel.reference_snr_db": (FAR, 60),
    "channel.file": (TRACE, "log2.csv"),
    "channel.downlink_file": (TRACE, "log2.csv"),
    "channel.columns": (TRACE, {"rate": "other_Mbps"}),
    "channel.bandwidth": (TRACE, 2e7),
    "channel.at_end": (TRACE, "hold"),
    "channel.max_hold": (TRACE, 1),
    "channel.offset": (TRACE, 2),
    "channel.encoding": (
        TRACE | {"channel.file": "log-names.csv", "channel.columns": {"rate": "æ_Mbps"}},
        "cp1250",
    ),
    "channel.decimal": (TRACE | {"channel.file": "log-marks.csv", "channel.decimal": "."}, ","),
    "channel.date_order": (
        TRACE | {"channel.file": "log-dates.csv", "channel.date_order": "mdy"},
        "dmy",
    ),
    "channel.sheet": (TRACE | {"channel.file": "book.xlsx", "channel.sheet": "a"}, "b"),
    **{
        f"outage.{target}": ({}, DOWN)
        for target in ("radio", "uplink", "downlink", "backhaul", "cap", "cloud")
    },
    "output.records": (DYNAMIC, False),
    "users.position": ({}, "uniform"),
    "users.cap": (TWO, "c1"),
    "users.file": ({}, "places.csv"),
    "cap.count": ({}, 2),
    "cap.name": (TWO, ["a", "b"]),
    "cap.position": (PLACED, "uniform"),
    "cap.file": ({"users.position": [[0, 0]]}, "places.csv"),
    "cap.range": (MOVING, "40 m"),
    "cap.forward_rate": (MOVING, 1e6),
    "cap.forward_latency": (MOVING, "1 s"),
    **{
        f"{server}.{name}": ({}, value)
        for server in ("cap", "cloud")
        for name, value in (("idle_power", "5 W"), ("energy_per_cycle", 1e-9))
    },
    "area.size": (PLACED, [90, 90]),
    "area.origin": ({"users.position": "uniform", "cap.position": [[0, 0]]}, [-500, -500]),
    "channel.shadowing_db": (PLACED, 6),
    "channel.shadowing_distance": (MOVING | {"channel.shadowing_db": 6}, "5 m"),
    "mobility.model": (MOVING, "gauss-markov"),
    "mobility.speed": (MOVING, "3 m/s"),
    "mobility.pause": (MOVING, "9 s"),
    "mobility.memory": (MOVING | {"mobility.model": "gauss-markov"}, "2 s"),
    "mobility.step": (MOVING, "3 s"),
    "mobility.file": ({}, "places.csv"),
    "mobility.start": (TRACKS, "3 s"),
    "mobility.interval": (TRACKS | {"mobility.file": "untimed.csv", "mobility.interval": 1}, "9 s"),
    "mobility.at_end": ({"mobility.file": "places.csv"}, "stay"),
    "handover.margin_db": (MOVING, 12),
    "handover.time_to_trigger": (MOVING, "4 s"),
    "handover.interruption": (MOVING, "2 s"),
    "tasks.graph": ({}, {"fork_join": 2}),
    "tasks.edge": (GRAPH, "9 MB"),
    "tasks.graph_cpu_rate": ({"tasks.graph": "graph.dot"}, "2 GHz"),
    "users.capacitance": ({}, 1e-27),
    "users.weight": ({}, 2),
    "users.power_budget": ({}, "0.1 W"),
    "users.idle_power": ({}, "0.1 W"),
    "radio.noise": (FAR, "-100 dBm"),
    "radio.noise_density": (FAR, "-174 dBm/Hz"),
    "radio.subchannels": (SUBCHANNELS, 3),
    "radio.interference": (SUBCHANNELS, "all"),
    "batching.whole_slots": (DYNAMIC, True),
    "radio.access": (PHYSICAL, "tdma"),
    "channel.gain_db": (PHYSICAL | {"channel.gain_db": -90, "channel.distance": None}, -110),
    "channel.reference_gain_db": (PHYSICAL, -30),
    "cap.tx_power": (PHYSICAL, "40 dBm"),
    "cap.charge_power": (WIRELESS, "9 W"),
    "tasks.divisible": ({}, True),
    "admission.may_refuse": ({}, True),
    "battery.capacity": ({}, "20 J"),
    "battery.initial": (BATTERY, "5 J"),
    "battery.restart": (BATTERY | {"battery.harvest": "0.2 W"}, "9 J"),
    "battery.harvest": (BATTERY, "0.2 W"),
    "battery.harvest_period": (BATTERY | {"battery.harvest": {"uniform": [0, 1]}}, "9 s"),
    "battery.efficiency": (WIRELESS, 0.5),
    "battery.file": ({"battery.capacity": "20 J"}, "sun.csv"),
    "battery.columns": (LOGGED, {"power": "other_W"}),
    "battery.at_end": (LOGGED, "stop"),
    "battery.max_hold": (LOGGED, 1),
    "battery.offset": (LOGGED, 2),
    "battery.encoding": (
        LOGGED | {"battery.file": "sun-names.csv", "battery.columns": {"power": "æ_W"}},
        "cp1250",
    ),
    "battery.decimal": (LOGGED | {"battery.file": "sun-marks.csv", "battery.decimal": "."}, ","),
    "battery.date_order": (
        LOGGED | {"battery.file": "sun-dates.csv", "battery.date_order": "mdy"},
        "dmy",
    ),
    "battery.sheet": (LOGGED | {"battery.file": "book.xlsx", "battery.sheet": "a"}, "b"),
    "battery.header": (LOGGED | NUMBERED_SUN, False),
    "battery.skip_invalid": (LOGGED | {"battery.file": "sun-holes.csv"}, True),
    "battery.format": (LOGGED, "csv"),
}
STAND_ALONE = ("channel.uplink_snr_db", "admission.buffer", "mobility.model")
STAND_ALONE += ("cap.file", "cap.name", "cap.position")
LOG_ENCODINGS = ("channel.encoding", "battery.encoding")
FOR_POLICIES = ("users.power_budget",)
NEVER_USED = ("cap.date_order", "users.date_order")
for section, base in (
    ("users", {"cap.position": [[0, 0]]}),
    ("cap", {"users.position": [[0, 0]] * 2}),
    ("mobility", TRACKS),
):
    numbered = {"x": 2, "y": 3} | ({"time": 1} if section == "mobility" else {})
    for name, (file, given, value) in {
        "columns": ("places.csv", {}, {"x": "other"}),
        "encoding": ("place-names.csv", {}, "cp1250"),
        "decimal": ("place-marks.csv", {"decimal": "."}, ","),
        "date_order": ("place-dates.csv", {"date_order": "mdy"}, "dmy"),
        "sheet": ("book.xlsx", {"sheet": "a"}, "b"),
        "header": ("place-numbers.csv", {"columns": numbered}, False),
        "skip_invalid": ("place-holes.csv", {}, True),
        "format": ("places.csv", {}, "csv"),
    }.items():
        context = {f"{section}.{key}": own for key, own in (given | {"file": file}).items()}
        CHANGES[f"{section}.{name}"] = (base | context, value)


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name, text in FILES.items():
        (tmp_path / name).write_text(text, encoding="cp1252")
    (tmp_path / "log-names.csv").write_bytes(b"time,\xe6_Mbps\n0,20\n")
    book = openpyxl.Workbook()
    for size, name in enumerate("ab", start=1):
        sheet = book.create_sheet(name)
        sheet.append(["input_MB", "output_MB", "time", "rate_Mbps", "x", "y", "power_W"])
        sheet.append([size, 1, 0, 50 * size, 40 * size, 0, size])
    book.save(tmp_path / "book.xlsx")


def outcome(keys):
    run = quiet(edgesim.simulate, quiet(edgesim.load, {}, keys), "random")
    result = run.to_dict()
    levels = run.batteries.to_dict("list") if run.system.batteries else None
    return result["summary"], result["tasks"], result.get("caps"), levels


def idle_warnings(keys):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        edgesim.load({}, keys)
    return [str(warning.message) for warning in caught if "no effect" in str(warning.message)]


def test_every_key_is_walked():
    assert CHANGES.keys() == DEFAULTS.keys()


@pytest.mark.parametrize(
    "key", sorted(CHANGES.keys() - {*LOG_ENCODINGS, *NEVER_USED, *FOR_POLICIES})
)
def test_a_key_changes_the_result_and_survives_saving(key):
    context, value = CHANGES[key]
    changed = context | {key: value}
    needs_it = ("skip_invalid", "channel.format", "users.header", "cap.header", "mobility.header")
    if key.endswith(needs_it):
        with pytest.raises(edgesim.InputError):
            outcome(context)
    elif not key.endswith("format"):  # the content shows the others
        assert outcome(changed) != outcome(context)
    assert idle_warnings(changed) == []
    assert outcome(quiet(edgesim.load, {}, changed).to_dict()) == outcome(changed)


def test_a_power_budget_reaches_the_policy_and_survives_saving():
    scenario = edgesim.load({}, {"users.power_budget": ["0.1 W", "inf"]})
    users = edgesim.load(scenario.to_dict()).system.users
    assert [user.power_budget for user in users] == [0.1, float("inf")]


@pytest.mark.parametrize("key", LOG_ENCODINGS)
def test_the_encoding_of_a_log_decides_what_its_columns_are_called(key):
    context, value = CHANGES[key]
    assert outcome(context)[0]["cost"] > 0
    with pytest.raises(edgesim.InputError, match=r"ć_(Mbps|W)"):
        outcome(context | {key: value})


@pytest.mark.parametrize(
    "key", sorted(key for key in CHANGES if CHANGES[key][0] and not key.startswith("arrivals"))
)
def test_out_of_its_context_a_key_has_an_effect_or_is_reported_once(key):
    change = {key: CHANGES[key][1]}
    if key in STAND_ALONE:
        assert outcome(change) != outcome({})
    elif key in ("cloud.parallel", "cap.buffer"):  # they only matter where tasks meet at a server
        assert idle_warnings(change) == []
    elif key == "users.cap":
        with pytest.raises(edgesim.InputError, match="c1"):
            outcome(change)
    elif key.startswith("battery."):
        with pytest.raises(edgesim.InputError, match=r"needs battery\.capacity"):
            outcome(change)
        if key not in ("battery.initial", "battery.harvest", "battery.file"):
            messages = idle_warnings(change | {"battery.capacity": "20 J"})
            assert [message.split()[0] for message in messages] == [key]
    elif key.startswith("radio.noise"):
        with pytest.raises(edgesim.InputError, match="needs each user's gain"):
            outcome(change)
    elif key == "cap.cores":
        with pytest.raises(edgesim.InputError, match=r'cap\.cores.*"equal" or "fifo"'):
            outcome(change)
    else:
        assert [message.split()[0] for message in idle_warnings(change)] == [key]
        if key == "cap.memory":  # a limit makes the summary count the tasks
            assert outcome(change)[0].items() >= outcome({})[0].items()
        else:
            assert outcome(change) == outcome({})
