"""Small random scenarios, drawn from all keys of the schema at once.

To add a key, give it a line in `CHOICES`. A key without one is drawn with the value and the context
that it has in `CHANGES`, in tests/scenario/test_every_key.py.
"""

import random
import shutil
from collections import namedtuple
from pathlib import Path

import openpyxl
from helpers import GENERAL_POLICIES, quiet
from scenario.test_every_key import CHANGES, FILES

import edgesim
from edgesim.scenario.schema import DEFAULTS

Case = namedtuple("Case", "keys policy")
Choice = namedtuple("Choice", "chance values condition")

GRAPH_POLICIES = ["local-only", "cap-only", "cloud-only", "random", "heft", "online", "pipeline"]
QUICK_OPTIONS = {"pipeline": ":effort=1", "exact": ":limit=2000"}


class PerUser(list):
    """A value for each user."""


class PerCap(list):
    """A value for each CAP."""


class Draft:
    """A scenario whose keys are being drawn."""

    def __init__(self, seed, folder):
        self.rng = random.Random(seed)
        self.folder = folder
        self.keys = {}
        self.users = self.rng.randint(1, 4)
        self.caps = self.rng.choice([1, 1, 2, 2, 3])
        self.is_dynamic = self.rng.random() < 0.55

    def pick(self, values):
        """One of the values. A function among them makes its value from this draft."""
        value = self.rng.choice(values)
        if callable(value):
            return value(self)
        return value

    def write(self, name, header, rows):
        lines = [header] + [",".join(map(str, row)) for row in rows]
        (self.folder / name).write_text("\n".join(lines) + "\n")
        return name


# Values that depend on the draft.


def plugin(name):
    return f"own_plugins.py:{name}"


def per_user(*values):
    return lambda draft: PerUser(draft.pick(values) for _ in range(draft.users))


def per_cap(*values):
    return lambda draft: PerCap(draft.pick(values) for _ in range(draft.caps))


def place(draft):
    return [draft.rng.randint(0, 200), draft.rng.randint(0, 200)]


def cap_names(draft):
    return PerCap(f"mast{cap}" for cap in range(draft.caps))


def any_cap(draft):
    usual = [f"c{cap}" for cap in range(draft.caps)]
    return draft.rng.choice(draft.keys.get("cap.name", usual))


def on_a_grid(draft):
    return draft.pick(["periodic", "bernoulli"])


def by_the_clock(draft):
    return draft.pick(["period", "slot"])


def equal_or_own(draft):
    return draft.pick(["equal", "own"])


def outage(draft):
    start = draft.rng.choice([0, 2, 7.5])
    passing = {"scheduled": [[start, start + 6]]}
    repeated = {"mean_up": 10, "mean_down": 3}
    endless = {"scheduled": [[start + 10, "inf"]]}
    return draft.rng.choices([passing, repeated, passing | repeated, endless], [5, 5, 2, 1])[0]


def delay_weights(draft):
    """A user with a weight of 0 gets almost no share, which is slow to run if rates vary."""
    if any(key.startswith(("channel.model", "mobility.", "outage.")) for key in draft.keys):
        return per_user(0.5, 4)(draft)
    return per_user(0, 0.5, 4)(draft)


def cap_places(draft):
    return draft.write("own-caps.csv", "x,y", [place(draft) for _ in range(draft.caps)])


def user_places(draft):
    return draft.write("own-users.csv", "x,y", [place(draft) for _ in range(draft.users)])


def tracks(draft):
    rows = []
    for user in range(draft.users):
        times = [draft.rng.choice([0, 0, 4]), 12, draft.rng.choice([20, 90])]
        rows += [[f"u{user}", time, *place(draft)] for time in times]
    return draft.write("own-tracks.csv", "user,time,x,y", rows)


def rate_log(draft):
    rows = [[0, 40], [2, draft.rng.choice([0, 5])], [3, 90], [7, draft.rng.randint(10, 60)]]
    return draft.write(f"own-log-{len(draft.keys)}.csv", "time,rate_Mbps", rows)


def channel_log(draft):
    if draft.keys["channel.model"] != "gains":
        return rate_log(draft)
    rows = [[time, *(draft.rng.choice([0.2, 1, 3]) for _ in range(4))] for time in (0, 2, 3, 7)]
    return draft.write("own-gains.csv", "time,u0,u1,u2,u3", rows)


def task_rows(draft):
    rows = []
    for user in list(range(draft.users)) * 3:
        row = {"user": f"u{user}"}
        row["input"] = draft.pick(["0 MB", "1 MB", "3 MB", "5 MB"])
        row["output"] = draft.pick(["0 MB", "0.5 MB", "2 MB"])
        row["cycles"] = draft.pick(["0 Gcycle", "2 Gcycle", "5 Gcycle", "9 Gcycle"])
        row["priority"] = len(rows) % 3
        row["memory"] = f"{1 + len(rows) % 2} GB"
        if draft.is_dynamic:
            row["arrival"] = draft.rng.randint(0, 19)
        rows.append(row)
    return rows


def task_table(draft):
    rows = task_rows(draft)
    return draft.write("own-tasks.csv", ",".join(rows[0]), [row.values() for row in rows])


# Conditions on the keys that are drawn so far.


def has(*keys):
    return lambda draft: any(key in draft.keys for key in keys)


def lacks(*keys):
    return lambda draft: not any(key in draft.keys for key in keys)


def says(key, *words):
    return lambda draft: any(word in str(draft.keys.get(key)) for word in words)


def dynamic(draft):
    return draft.is_dynamic


def networked(draft):
    return draft.caps > 1


TABLES = ("tasks.file", "tasks.rows")
MOTIONS = ("mobility.model", "mobility.file")
PLACES = ("users.position", "users.file", *MOTIONS)


def draws_arrivals(draft):
    return draft.is_dynamic and lacks(*TABLES)(draft)


def has_a_period(draft):
    is_bernoulli = says("arrivals.process", "bernoulli")(draft)
    return is_bernoulli or says("batching.trigger", "period", "slot")(draft)


def choice(chance, *values, when=lambda draft: True):
    """With this chance, and if the condition holds, a key gets one of the values."""
    return Choice(chance, values, when)


KINDS = {"small": {"input": "200 kB", "deadline": 3}, "usual": {"weight": 2}}
PINNED_KINDS = {"camera": {"pin": "local", "input": "1 MB"}, "usual": {"weight": 2}}
KINDS["small"] |= {"priority": 1, "memory": "1 GB"}
RANKED_KINDS = {"low": {"priority": -1, "memory": "2 GB"}, "high": {"priority": 2.5}, "usual": {}}
DISCIPLINES = ["deadline", "priority", "priority", "shortest", plugin("longest_first")]
GRAPHS = [{"chain": 2}, {"fork_join": 2}, {"tree": [2, 2]}, {"layered": [2, 2]}, "graph.dot"]
CHANNELS = ["rayleigh", "rician", "trace", per_user("constant", "rayleigh", "trace")]
CHANNELS += [plugin("flicker"), "gains"]
CAP_RATES = ["2 GHz", per_cap("1 GHz", "4 GHz"), per_cap(0, "2 GHz", "3 GHz")] * 2
CAP_RATES += [per_cap("inf", "inf", "2 GHz")]
CAP_SHARINGS = ["pooled", "equal", "fifo", "timeshared"] * 2 + [plugin("by_user")]

# In the order in which they are drawn, so a condition can only ask about the keys above it.
CHOICES = {
    "tasks.file": choice(0.08, task_table, when=lacks(*TABLES, "tasks.graph")),
    "tasks.rows": choice(0.08, task_rows, when=lacks(*TABLES, "tasks.graph")),
    "tasks.graph": choice(0.3, *GRAPHS, when=lacks(*TABLES)),
    "tasks.edge": choice(0.5, 0, {"exponential": "1 MB"}, when=has("tasks.graph")),
    "tasks.graph_cpu_rate": choice(0.7, "2 GHz", when=says("tasks.graph", ".dot")),
    "tasks.kinds": choice(
        0.4, KINDS, RANKED_KINDS, RANKED_KINDS, PINNED_KINDS, when=lacks(*TABLES)
    ),
    "tasks.per_user": choice(1, 2, 3, per_user(0, 1, 3)),
    "tasks.input": choice(
        1, "2 MB", {"uniform": ["1 MB", "5 MB"]}, {"exponential": "2 MB"}, plugin("size")
    ),
    "tasks.output": choice(1, 0, "1 MB", {"uniform": ["0.1 MB", "2 MB"]}),
    "tasks.cycles": choice(0.3, "4 Gcycle", {"lognormal": ["5 Gcycle", "3 Gcycle"]}),
    "tasks.cycles_per_byte": choice(
        0.3, 500, 3000, per_user(900, {"uniform": [500, 3000]}), when=lacks("tasks.cycles")
    ),
    "tasks.deadline": choice(0.45, 3, 8, 20, {"uniform": [2, 20]}),
    "tasks.priority": choice(0.2, -3, 2),
    "tasks.memory": choice(0.6, "0.5 GB", "1 GB"),
    "queues.discipline": choice(0.45, *DISCIPLINES),
    "measures.charge": choice(0.2, plugin("charge")),
    "arrivals.until": choice(1, 20, 30.5, 45, when=dynamic),
    "arrivals.warmup": choice(0.6, 5, 8.25, when=dynamic),
    "arrivals.rate": choice(1, 0.1, 0.2, per_user(0, 0.1, 0.25), when=draws_arrivals),
    "arrivals.process": choice(0.5, on_a_grid, "bursty", plugin("jittered"), when=draws_arrivals),
    "arrivals.phase": choice(
        0.6, "random", 1.5, per_user(0, 2, "random"), when=says("arrivals.process", "periodic")
    ),
    "arrivals.batch_size": choice(0.2, 2, {"poisson": 1.2}, plugin("count"), when=draws_arrivals),
    "arrivals.burst_factor": choice(0.6, 3, "inf", when=says("arrivals.process", "bursty")),
    "arrivals.burst_duration": choice(1, 3, 8, when=says("arrivals.process", "bursty")),
    "arrivals.calm_duration": choice(1, 5, 12, when=says("arrivals.process", "bursty")),
    "batching.trigger": choice(0.8, "arrival", "arrival", by_the_clock, "count", when=dynamic),
    "batching.period": choice(1, 2.5, 4, when=has_a_period),
    "batching.count": choice(1, 2, 3, when=says("batching.trigger", "count")),
    "batching.max_wait": choice(0.6, 0, 4, when=says("batching.trigger", "count")),
    "batching.max_size": choice(0.2, 1, 4, when=dynamic),
    "admission.buffer": choice(0.2, 1, 2, 5),
    "admission.drop_late": choice(0.5, True, when=has("tasks.deadline", "tasks.kinds")),
    "admission.miss_penalty": choice(0.4, 5, 200),
    "output.records": choice(0.15, False, when=dynamic),
    "mobility.file": choice(0.15, tracks, when=lacks(*PLACES, *TABLES)),
    "mobility.model": choice(
        0.35, "waypoint", "gauss-markov", plugin("zigzag"), when=lacks(*PLACES)
    ),
    "mobility.at_end": choice(0.5, "stay", when=has("mobility.file")),
    "mobility.speed": choice(1, 12, {"uniform": [5, 30]}, when=has("mobility.model")),
    "mobility.pause": choice(0.5, 2, when=says("mobility.model", "waypoint")),
    "mobility.memory": choice(0.6, 3, when=says("mobility.model", "gauss-markov")),
    "mobility.step": choice(0.5, 0.7, 2, when=has(*MOTIONS)),
    "handover.margin_db": choice(0.5, 0, 1, "inf", when=has(*MOTIONS)),
    "handover.time_to_trigger": choice(0.3, 1, 2.5, when=has(*MOTIONS)),
    "handover.interruption": choice(0.5, 0, 1.5, when=has(*MOTIONS)),
    "users.file": choice(0.08, user_places, when=lacks(*PLACES, *TABLES)),
    "users.position": choice(0.35, "uniform", per_user(place), when=lacks(*PLACES)),
    "users.count": choice(1, lambda draft: draft.users, when=lacks(*TABLES, "users.file")),
    "cap.file": choice(0.1, cap_places, when=lacks("cap.position", "cap.count")),
    "cap.count": choice(1, lambda draft: draft.caps, when=lacks("cap.file")),
    "cap.position": choice(
        0.5, "even", "hexagonal", "uniform", per_cap(place), when=lacks("cap.file")
    ),
    "cap.name": choice(0.2, cap_names, when=lacks("cap.file")),
    "users.cap": choice(0.2, per_user(any_cap), when=networked),
    "area.size": choice(1, [200, 200], [300, 60], when=has(*PLACES)),
    "area.origin": choice(0.2, [-40, 30], when=has(*PLACES)),
    "cap.range": choice(0.25, 120, per_cap(70, 150, "inf"), when=has(*PLACES)),
    "cap.forward_rate": choice(0.55, "20 Mbit/s", "200 Mbit/s", "inf", when=networked),
    "cap.forward_latency": choice(0.5, 0.3, when=has("cap.forward_rate")),
    "cap.cpu_rate": choice(0.7, *CAP_RATES),
    "cap.sharing": choice(0.8, *CAP_SHARINGS),
    "cap.cores": choice(
        0.5, 2, per_cap(1, 3), when=says("cap.sharing", "equal", "fifo", "timeshared")
    ),
    "cap.buffer": choice(0.25, 1, 2, per_cap(0, 1, 3, "inf")),
    "cap.memory": choice(0.25, "2 GB", per_cap("1.5 GB", "3 GB", "inf")),
    "cap.usage_weight": choice(0.6, 0, 1e-8, per_cap(0, 2e-8, 2e-7)),
    "cap.idle_power": choice(0.5, 5, per_cap(0, 2, 9)),
    "cap.energy_per_cycle": choice(0.5, 1e-9, per_cap(0, 2e-9, 5e-9)),
    "cloud.cpu_rate": choice(0.55, 0, "1 GHz", "1 GHz", "4 GHz"),
    "cloud.sharing": choice(0.35, "timeshared", "fifo"),
    "cloud.cores": choice(0.5, 2, when=has("cloud.sharing")),
    "cloud.backhaul_rate": choice(0.5, "60 Mbit/s", "inf"),
    "cloud.usage_weight": choice(0.6, 0, 2e-8),
    "cloud.latency": choice(0.4, 0.05, 1),
    "cloud.parallel": choice(0.3, 2, "inf"),
    "cloud.idle_power": choice(0.3, 20),
    "cloud.energy_per_cycle": choice(0.4, 3e-9),
    "radio.total_bandwidth": choice(0.6, "8 MHz", "inf", per_cap("5 MHz", "30 MHz")),
    "radio.uplink_bandwidth": choice(0.35, "6 MHz", per_cap("3 MHz", "20 MHz")),
    "radio.downlink_bandwidth": choice(0.35, "2 MHz", per_cap("1 MHz", "10 MHz")),
    "radio.sharing": choice(0.7, "pooled", "pooled", "equal", equal_or_own, plugin("by_user")),
    "radio.energy": choice(0.3, "power"),
    "usage.rate_charge": choice(0.7, 0, 1e16),
    "usage.uplink_charge": choice(0.4, 1e13, when=has("radio.uplink_bandwidth")),
    "usage.downlink_charge": choice(0.4, 1e13, when=has("radio.downlink_bandwidth")),
    "users.cpu_rate": choice(
        0.5, per_user("0.4 GHz", "2 GHz"), {"uniform": ["0.5 GHz", "2 GHz"]}, plugin("cpu_rate")
    ),
    "users.energy_per_cycle": choice(0.3, 0, per_user(1e-9, 4e-9)),
    "users.tx_energy": choice(0.3, 0, per_user(5e-8, 2e-7)),
    "users.rx_energy": choice(0.3, 0, per_user(5e-8, 2e-7)),
    "users.tx_power": choice(0.5, per_user(0.2, 3), when=has("radio.energy")),
    "users.rx_power": choice(0.5, {"uniform": [0.1, 1]}, when=has("radio.energy")),
    "users.uplink_efficiency": choice(0.3, per_user(1, 5), {"uniform": [1, 6]}),
    "users.downlink_efficiency": choice(0.3, "3 dB", per_user(1, 5)),
    "channel.model": choice(0.4, *CHANNELS),
    "channel.directions": choice(0.3, "uplink", "downlink", when=has("channel.model")),
    "channel.coherence_time": choice(0.6, 4, per_user(0.5, 3), when=has("channel.model")),
    "channel.correlated": choice(0.3, True, when=says("channel.model", "rayleigh", "rician")),
    "channel.doppler": choice(0.2, 0.1, per_user(0.05, 0.3), when=has("channel.model")),
    "channel.interval": choice(1, 0.8, 2, when=has("channel.correlated", "channel.doppler")),
    "channel.k_factor": choice(0.6, 0, "10 dB", when=says("channel.model", "rician")),
    "channel.file": choice(1, channel_log, when=says("channel.model", "trace", "gains")),
    "channel.downlink_file": choice(0.3, rate_log, when=says("channel.file", "own-log")),
    "channel.bandwidth": choice(0.6, "10 MHz", when=has("channel.file")),
    "channel.at_end": choice(0.4, "hold", "hold", "stop", when=has("channel.file")),
    "channel.encoding": choice(0.4, "cp1250", when=says("channel.file", "own-log")),
    "channel.max_hold": choice(0.3, 1.5, when=has("channel.file")),
    "channel.offset": choice(0.4, 2, per_user(0, 2.5), when=has("channel.file")),
    "channel.uplink_snr_db": choice(0.1, 6, per_user(3, 20)),
    "channel.downlink_snr_db": choice(0.1, 6, per_user(3, 20)),
    "channel.distance": choice(0.2, 60, per_user(20, 150), when=lacks(*PLACES)),
    "channel.path_loss": choice(0.15, plugin("gentle_loss"), when=has("channel.distance", *PLACES)),
    "channel.path_loss_exponent": choice(0.3, 2, 2.7, when=has("channel.distance", *PLACES)),
    "channel.reference_snr_db": choice(0.6, 80, 90, when=has("channel.distance", *PLACES)),
    "channel.shadowing_db": choice(0.3, 4, when=has(*PLACES)),
    "channel.shadowing_distance": choice(0.6, 10, when=has("channel.shadowing_db")),
    "outage.radio": choice(0.1, outage),
    "outage.uplink": choice(0.08, outage),
    "outage.downlink": choice(0.08, outage),
    "outage.backhaul": choice(0.1, outage),
    "outage.cap": choice(0.15, outage),
    "outage.cloud": choice(0.1, outage),
    "users.delay_weight": choice(0.5, 10, delay_weights, {"uniform": [0.1, 8]}),
}

NOISES = ("radio.noise", "radio.noise_density")
HARVESTS = [0.05, 0.4, per_user(0, 0.2, 3), {"uniform": [0, 0.6]}, {"exponential": 0.3}]
physical = has(*NOISES)
has_battery = has("battery.capacity")


def may_be_physical(draft):
    is_logged = says("channel.model", "trace")(draft)
    has_snr = has("channel.uplink_snr_db", "channel.downlink_snr_db")(draft)
    return lacks(*NOISES)(draft) and not (is_logged or has_snr)


def lacks_a_gain(draft):
    return physical(draft) and lacks("channel.distance", *PLACES)(draft)


def may_have_subchannels(draft):
    return physical(draft) and lacks("radio.access")(draft)


def may_be_wireless(draft):
    is_reserved = lacks("radio.sharing")(draft)
    return has_battery(draft) and is_reserved and says("radio.access", "tdma")(draft)


def may_follow_a_log(draft):
    return has_battery(draft) and lacks("cap.charge_power")(draft)


def lacks_a_harvest(draft):
    return has_battery(draft) and lacks("battery.file")(draft)


def has_a_harvest_text(draft):
    return has("battery.file")(draft) and lacks("battery.sheet")(draft)


def harvest_columns(draft):
    if has("battery.header")(draft):
        return {"time": 1, "power": {"column": 2, "unit": "W"}}
    return {"power": "sun_W"}


def write_harvest_log(draft):
    """Write the log in the form that the keys say, and return its name."""
    rows = [[0, 0.5], [3, 0], [9, 1.5], [14, draft.rng.choice([0, 0.2])]]
    if lacks("battery.header")(draft):
        rows.insert(0, ["time", "sun_W"])
    if lacks("battery.sheet")(draft):
        return draft.write("own-harvest.csv", ",".join(map(str, rows[0])), rows[1:])
    book = openpyxl.Workbook()
    sheet = book.create_sheet("sun")
    for row in rows:
        sheet.append(row)
    book.save(draft.folder / "own-harvest.xlsx")
    return "own-harvest.xlsx"


# These are drawn after `CHOICES`, and only for the scenarios of test_devices.py.
DEVICE_CHOICES = {
    "radio.noise": choice(0.35, "-100 dBm", when=may_be_physical),
    "radio.noise_density": choice(0.6, "-170 dBm/Hz", when=may_be_physical),
    "radio.access": choice(0.5, "tdma", when=physical),
    "radio.subchannels": choice(0.7, 1, 2, 3, when=may_have_subchannels),
    "radio.interference": choice(0.5, "all", when=has("radio.subchannels")),
    "channel.gain_db": choice(1, -110, per_user(-120, -100), when=lacks_a_gain),
    "channel.reference_gain_db": choice(0.4, -30, when=physical),
    "cap.tx_power": choice(0.4, 4, per_cap(0.5, 2), when=physical),
    "users.capacitance": choice(0.65, 1e-27, per_user(2e-28, 2e-27)),
    "users.weight": choice(0.4, 2, per_user(0, 1.5)),
    "users.power_budget": choice(0.2, 0.5),
    "users.idle_power": choice(0.5, 0.1, per_user(0, 0.03, 0.5)),
    "tasks.divisible": choice(0.65, True),
    "admission.may_refuse": choice(0.5, True),
    "battery.capacity": choice(0.75, 4, 15, per_user(3, 40), {"uniform": [3, 20]}),
    "battery.initial": choice(0.4, 2.5, per_user(0, 1, 3), when=has_battery),
    "battery.restart": choice(0.5, 1.3, 3, when=has_battery),
    "cap.charge_power": choice(0.8, 1e10, per_cap(0, 1e10, 3e10), when=may_be_wireless),
    "battery.efficiency": choice(0.6, 0.7, per_user(0, 0.5, 1), when=has("cap.charge_power")),
    "battery.file": choice(0.3, "own-harvest.csv", when=may_follow_a_log),
    "battery.sheet": choice(0.25, "sun", when=has("battery.file")),
    "battery.header": choice(0.3, False, when=has("battery.file")),
    "battery.columns": choice(1, harvest_columns, when=has("battery.file")),
    "battery.format": choice(0.3, "csv", when=has_a_harvest_text),
    "battery.encoding": choice(0.3, "cp1250", when=has_a_harvest_text),
    "battery.decimal": choice(0.3, ".", when=has_a_harvest_text),
    "battery.date_order": choice(0.3, "dmy", when=has("battery.file")),
    "battery.skip_invalid": choice(0.3, True, when=has("battery.file")),
    "battery.at_end": choice(0.6, "hold", "stop", when=has("battery.file")),
    "battery.max_hold": choice(0.3, 4, when=has("battery.file")),
    "battery.offset": choice(0.4, 2, per_user(0, 6.5), when=has("battery.file")),
    "battery.harvest": choice(0.85, *HARVESTS, when=lacks_a_harvest),
    "battery.harvest_period": choice(0.6, 3, per_user(0.7, 4), when=says("battery.harvest", "{")),
}
BORROWED = sorted((DEFAULTS.keys() & CHANGES.keys()) - CHOICES.keys() - DEVICE_CHOICES.keys())


def draw(seed, folder):
    """The keys of one scenario, and a policy that suits it. Its files go into `folder`."""
    draft = Draft(seed, folder)
    write_shared_files(folder)
    if seed % 3 == 0:
        borrow(draft, BORROWED[seed // 3 % len(BORROWED)])
    draw_keys(draft, seed, CHOICES)
    draft.rng.seed(f"{seed} policy")
    return Case(with_paths(draft.keys, folder), draw_policy(draft))


def draw_with_devices(seed, folder):
    """The keys of one scenario whose devices may choose, split tasks and run on batteries."""
    draft = Draft(seed, folder)
    write_shared_files(folder)
    draw_keys(draft, seed, CHOICES)
    draw_keys(draft, seed, DEVICE_CHOICES)
    if has("battery.file")(draft):
        draft.keys["battery.file"] = write_harvest_log(draft)
    if has("radio.subchannels")(draft):
        draft.keys["radio.sharing"] = "subchannels"
    needs_finite_band = physical(draft) or has_battery(draft)
    if needs_finite_band and draft.keys.get("radio.total_bandwidth") == "inf":
        del draft.keys["radio.total_bandwidth"]
    if has_battery(draft) and says("users.delay_weight", "0,", "0]")(draft):
        del draft.keys["users.delay_weight"]  # on almost no share, a device restarts too often
    if has("cap.charge_power")(draft):
        draft.keys["battery.harvest"] = "wireless"
        draft.keys.pop("battery.harvest_period", None)
    return with_paths(draft.keys, folder)


def draw_keys(draft, seed, choices):
    for key, (chance, values, condition) in choices.items():
        draft.rng.seed(f"{seed} {key}")  # so a new key leaves the others' draws as they were
        if key not in draft.keys and condition(draft) and draft.rng.random() < chance:
            draft.keys[key] = draft.pick(values)


def borrow(draft, key):
    """Begin the draft with a key's entry in `CHANGES`, and make the rest fit that."""
    context, value = CHANGES[key]
    draft.keys = context | {key: value}
    scenario = quiet(edgesim.load, {}, with_paths(draft.keys, draft.folder))
    if has(*TABLES, *PLACES, "users.count")(draft):
        draft.users = len(scenario.system.users)
    if has("cap.file", "cap.position", "cap.count")(draft):
        draft.caps = len(scenario.system.caps)
    if has(*TABLES)(draft) or scenario.is_dynamic:
        draft.is_dynamic = scenario.is_dynamic


def draw_policy(draft):
    is_plain = lacks("tasks.graph")(draft) and not says("tasks.kinds", "pin")(draft)
    if not is_plain:
        names = GRAPH_POLICIES
    else:
        names = sorted(GENERAL_POLICIES) + ["online", "random", "cap-only"] * 2
    if says("cap.cpu_rate", "[0", " 0")(draft):  # a CAP without a CPU
        names = [name for name in names if name != "cap-only"]
    if draft.keys.get("cloud.cpu_rate") == 0:
        names = [name for name in names if name != "cloud-only"]
    name = draft.pick(names)
    policy = name + QUICK_OPTIONS.get(name, "")
    may_attach = draft.caps > 1 and not draft.is_dynamic and is_plain
    if name in ("mumto-c", "pipeline") and may_attach:
        policy += draft.pick(["", ":attach=choose"])
    if draft.rng.random() < 0.15:
        policy += draft.pick([":order=shortest", ":order=johnson", ":order=random"])
    return policy


def with_paths(keys, folder):
    """The keys, with the whole path in the place of each file's name."""
    names = {path.name for path in folder.iterdir()}

    def located(value):
        if isinstance(value, str) and value.partition(":")[0] in names:
            return str(folder / value)
        if type(value) is list:
            return [located(item) for item in value]
        return value

    return {key: located(value) for key, value in keys.items()}


def write_shared_files(folder):
    """Write the files that `CHANGES` names, unless they are there."""
    if (folder / "book.xlsx").exists():
        return
    for name, text in FILES.items():
        (folder / name).write_text(text, encoding="cp1252")
    shutil.copy(Path(__file__).with_name("own_plugins.py"), folder)
    book = openpyxl.Workbook()
    for name in "ab":
        sheet = book.create_sheet(name)
        sheet.append(["input_MB", "output_MB", "time", "rate_Mbps", "x", "y"])
        sheet.append([2, 1, 0, 50, 40, 0])
    book.save(folder / "book.xlsx")
