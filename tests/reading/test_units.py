import contextlib
import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

import edgesim
from edgesim.reading import units
from edgesim.reading.typed_values import typed_value


@pytest.mark.parametrize(
    ("text", "dimension", "value"),
    [
        *((text, units.DATA_RATE, 15e6) for text in ("15 Mbps", "15Mb/s", "1.5e7", "15 Mbit/sec")),
        ("15 MB/s", units.DATA_RATE, 120e6),
        ("15 kbps", units.DATA_RATE, 15e3),
        ("20 MiB", units.SIZE, 20 * 2**23),
        ("20 MB", units.SIZE, 160e6),
        ("20\u00a0Mb", units.SIZE, 20e6),
        ("2 kilobytes", units.SIZE, 16e3),
        *((text, units.CPU_RATE, 1e10) for text in ("10 GHz", "10 Gcycle/s", "10ghz", "1e4 MHz")),
        ("250 ms", units.TIME, 0.25),
        ("1.5 h", units.TIME, 5400),
        ("3 µs", units.TIME, 3e-6),
        ("142 nJ/bit", units.ENERGY_PER_BIT, 142e-9),
        ("6 per minute", units.EVENT_RATE, 0.1),
        ("6 1/min", units.EVENT_RATE, 0.1),
        ("3.5 b/s/Hz", units.EFFICIENCY, 3.5),
        ("10 dB", units.EFFICIENCY, math.log2(11)),
        ("20 dBm", units.POWER, 0.1),
        ("1 cycle/bit", units.CYCLES_PER_BYTE, 8),
        ("1e16 bit×MHz", units.BAND_CHARGE, 1e22),
    ],
)
def test_units_as_typed(text, dimension, value):
    assert units.parse_quantity(text, dimension) == value


@pytest.mark.parametrize(
    ("key", "value", "message"),
    [
        ("tasks.input", "20 mb", "ambiguous. Write 'MB' for bytes or 'Mbit' for bits"),
        ("tasks.input", "20 kb", "ambiguous"),
        ("cloud.backhaul_rate", "15 mbps", "'MB/s' for bytes or 'Mbit/s' for bits"),
        ("radio.total_bandwidth", "40 mHz", "Write 'MHz'"),
        ("radio.total_bandwidth", "40 Mbps", "not a unit of a bandwidth"),
        ("cloud.backhaul_rate", "15 MB", "not a unit of a data rate"),
        ("arrivals.until", "5 m", "not a unit of a time"),
        ("tasks.input", "1,234 MB", "cannot be sure"),
        ("tasks.input", "1 234 MB", "cannot be sure"),
        ("tasks.input", "10² MB", "unknown unit"),
        ("tasks.input", ["1 MB", "3 MB"], "for a range write"),
        ("tasks.input", {"uniform": ["3 MB", "1 MB"]}, "falling order"),
        ("users.delay_weight", -1, "must be 0 or more"),
        ("users.delay_weight", math.nan, "not a number"),
        ("users.delay_weight", True, "expected a number"),
        ("users.cpu_rate", "inf", "must be finite"),
        ("users.cpu_rate", "1e999999999 GHz", "too large"),
    ],
)
def test_doubtful_values_are_refused_with_their_key(key, value, message):
    with pytest.raises(edgesim.InputError, match=f"{key}: .*{message}"):
        edgesim.load({}, {key: value})


@pytest.mark.parametrize(
    ("key", "value"),
    [
        ("radio.total_bandwidth", 40),
        ("cap.cpu_rate", 10),
        ("users.tx_energy", 142),
        ("tasks.input", 20),
    ],
)
def test_a_forgotten_unit_warns(key, value):
    with pytest.warns(edgesim.EdgesimWarning, match=f"{key} = {value} has no unit"):
        edgesim.load({}, {key: value})


PIECES = [
    "1",
    "0",
    ".",
    ",",
    "e",
    "9",
    "-",
    " ",
    "/",
    "M",
    "B",
    "b",
    "s",
    "Hz",
    "dB",
    "inf",
    "per",
    "[",
    "{",
    "=",
]
TEXT = st.text() | st.lists(st.sampled_from(PIECES), max_size=10).map("".join)
DIMENSIONS = [value for value in vars(units).values() if isinstance(value, units.Dimension)]


@given(TEXT, st.sampled_from(DIMENSIONS))
def test_any_text_gives_a_number_or_our_error(text, dimension):
    with contextlib.suppress(edgesim.InputError):
        assert not math.isnan(units.parse_quantity(text, dimension))


@pytest.mark.filterwarnings("ignore::edgesim.EdgesimWarning")
@given(st.data())
def test_any_value_for_any_key_gives_a_scenario_or_our_error(data):
    from edgesim.scenario.schema import DEFAULTS

    plain = TEXT | st.integers() | st.floats() | st.booleans()
    nested = st.recursive(
        plain,
        lambda v: st.lists(v, max_size=3) | st.dictionaries(TEXT, v, max_size=2),
        max_leaves=4,
    )
    key, value = data.draw(st.sampled_from(list(DEFAULTS))), data.draw(nested)
    with contextlib.suppress(edgesim.InputError):
        value = typed_value(value) if isinstance(value, str) else value
        assert edgesim.load({}, {key: value}).system.users
