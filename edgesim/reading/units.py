"""Quantities with units. The table is our own because general libraries take a cycle for 2π."""

import math
import re
import unicodedata
from dataclasses import dataclass
from decimal import Context, Decimal
from functools import lru_cache
from numbers import Real

from edgesim.basics.errors import InputError, nearest

Powers = frozenset[tuple[str, int]]


class UnknownUnitError(InputError):
    """The text is no unit at all, as opposed to an ambiguous or misplaced one."""


@dataclass(frozen=True)
class Dimension:
    name: str
    base_units: tuple[str, ...]
    """What a bare number is in, followed by other spellings that mean the same here."""
    examples: tuple[str, ...]


SIZE = Dimension("a data size", ("bit",), ("MB", "Mbit", "kB", "GB", "MiB", "bit", "byte"))
DATA_RATE = Dimension("a data rate", ("bit/s",), ("Mbit/s", "Mbps", "MB/s", "kbps", "Gbit/s"))
BANDWIDTH = Dimension("a bandwidth", ("Hz",), ("MHz", "kHz", "GHz", "Hz"))
CYCLES = Dimension("a cycle count", ("cycle",), ("Gcycle", "Mcycle", "cycle", "MI"))
CPU_RATE = Dimension(
    "a CPU rate", ("cycle/s", "Hz"), ("GHz", "MHz", "Gcycle/s", "Mcycle/s", "MIPS")
)
TIME = Dimension("a time", ("s",), ("s", "ms", "us", "min", "h"))
EVENT_RATE = Dimension("a rate of events", ("1/s", "Hz"), ("/s", "/min", "/h", "fps"))
ENERGY = Dimension("an energy", ("J",), ("J", "mJ", "kJ", "Wh", "mWh"))
POWER = Dimension("a power", ("J/s",), ("J/s", "W", "mW", "dBm"))
LOGGED_POWER = Dimension("a power", ("J/s",), ("W", "mW", "uW", "kW", "dBm"))
"""A power in a harvest log, which takes the spellings of data loggers too."""
POWER_DENSITY = Dimension("a noise density", ("W/Hz",), ("dBm/Hz", "W/Hz", "mW/Hz"))
ENERGY_PER_BIT = Dimension("an energy per bit", ("J/bit",), ("nJ/bit", "uJ/bit", "J/MB"))
ENERGY_PER_CYCLE = Dimension("an energy per cycle", ("J/cycle",), ("nJ/cycle", "J/Gcycle"))
EFFICIENCY = Dimension("a spectral efficiency", ("bit/s/Hz",), ("bit/s/Hz", "dB"))
CYCLES_PER_BYTE = Dimension("cycles per byte", ("cycle/B",), ("cycle/B", "cycle/bit"))
CYCLES_PER_BIT = Dimension("cycles per bit", ("cycle/bit",), ("cycle/bit", "cycle/B"))
RATE_CHARGE = Dimension("a rate charge", ("bit*cycle/s", "bit*Hz"), ("bit*cycle/s",))
BAND_CHARGE = Dimension("a bandwidth charge", ("bit*Hz",), ("bit*Hz", "bit*MHz"))
SPEED = Dimension("a speed", ("m/s",), ("m/s", "km/h"))
FREQUENCY = Dimension("a frequency", ("Hz",), ("Hz", "kHz"))
ANGLE = Dimension("an angle", ("deg",), ("deg",))
DISTANCE = Dimension("a distance", ("m",), ("m", "km"))
RATIO = Dimension("a ratio", ("1",), ("dB",))
NUMBER = Dimension("a plain number", ("1",), ())

# Decimal arithmetic makes "142 nJ" the same float as 142e-9.
_EXACT = Context(prec=40, traps=[])
_MULTIPLES = {"": 1, "k": 10**3, "K": 10**3, "M": 10**6, "G": 10**9, "T": 10**12}
_BINARY = {"Ki": 2**10, "ki": 2**10, "Mi": 2**20, "Gi": 2**30, "Ti": 2**40}
_FRACTIONS = {"m": "1e-3", "u": "1e-6", "μ": "1e-6", "n": "1e-9", "p": "1e-12"}
_SPELLED = {"kilo": "k", "mega": "M", "giga": "G", "tera": "T"}
_TIMES = {
    "s sec secs second seconds": "1",
    "msec millisecond milliseconds": "1e-3",
    "usec microsecond microseconds": "1e-6",
    "nanosecond nanoseconds": "1e-9",
    "min mins minute minutes": "60",
    "h hr hrs hour hours": "3600",
    "d day days": "86400",
}
_UNCLEAR = re.compile(r"[mgt]i?b(ps)?|ki?b|[KMGT]BPS|BPS|m(B|Bps|Hz)")
_NUMBER = r"[+-]?(?:\d+(?:_\d+)*\.?\d*|\.\d+)(?:[eE][+-]?\d+)?"
_QUANTITY = re.compile(rf"({_NUMBER}|[+-]?(?i:infinity|inf)(?![A-Za-z]))\s*(.*)", re.ASCII | re.S)


def _unit_tables() -> tuple[dict[str, tuple[Decimal, str]], dict[str, tuple[Decimal, str]]]:
    """Symbols, whose case matters, and words, whose case does not."""
    symbols = {"m": (Decimal(1), "m"), "km": (Decimal(1000), "m"), "1": (Decimal(1), "1")}
    words = {name: (Decimal(size), "s") for names, size in _TIMES.items() for name in names.split()}
    spelled = {name: _MULTIPLES[symbol] for name, symbol in _SPELLED.items()}
    for prefix, size in (_MULTIPLES | _BINARY | spelled).items():
        for name, bits in (("b", 1), ("B", 8)):
            symbols[prefix + name] = (Decimal(size * bits), "bit")
            symbols[prefix + name + "ps"] = (Decimal(size * bits), "bit/s")
        for name, factor, base in (("bit", 1, "bit"), ("byte", 8, "bit"), ("cycle", 1, "cycle")):
            for plural in ("", "s"):
                words[prefix.lower() + name + plural] = (Decimal(size * factor), base)
        words[prefix.lower() + "hz"] = (Decimal(size), "Hz")
    for prefix, fraction in (_FRACTIONS | {"": "1"}).items():
        for name, base in (("s", "s"), ("J", "J"), ("W", "J/s")):
            symbols[prefix + name] = (Decimal(fraction), base)
    words |= dict.fromkeys(("task", "tasks", "arrival", "arrivals", "requests"), symbols["1"])
    symbols |= {"kJ": (Decimal(1000), "J"), "MS": symbols["ms"]}
    for prefix, joules in (("m", "3.6"), ("", "3600"), ("k", "3.6e6")):
        symbols[f"{prefix}Wh"] = (Decimal(joules), "J")
    words |= dict.fromkeys(("deg", "degree", "degrees", "°"), (Decimal(1), "deg"))
    words |= dict.fromkeys(("metre", "metres", "meter", "meters"), symbols["m"])
    words |= {"kph": (_EXACT.divide(1000, 3600), "m/s"), "mph": (Decimal("0.44704"), "m/s")}
    # One instruction counts as one cycle.
    for prefix in "kMGT":
        symbols[f"{prefix}I"] = words[f"{prefix.lower()}cycle"]
        words[f"{prefix.lower()}ips"] = (Decimal(_MULTIPLES[prefix]), "cycle/s")
    words |= dict.fromkeys(("instruction", "instructions"), words["cycle"])
    return symbols, words


_SYMBOLS, _WORDS = _unit_tables()


def _factor_and_powers(unit: str) -> tuple[Decimal, Powers]:
    factor = Decimal(1)
    powers: dict[str, int] = {}
    # Only a rate makes "kb" plain: as a size, people type it for kilobytes too.
    spelled = re.sub(r"\bkb\s*/\s*s", "kbit/s", re.sub(r"(^|\s)per\s", "/", unit)).strip()
    for operator, name in re.findall(r"(^|[/*×·])([^/*×·]*)", re.sub(r"^/", "1/", spelled)):
        name = name.strip()
        if _UNCLEAR.fullmatch(name):
            raise InputError(f"the unit {name!r} is ambiguous. {_clarification(name)}")
        entry = _SYMBOLS.get(name) or _WORDS.get(name.lower())
        if entry is None:
            raise UnknownUnitError(f"unknown unit {unit!r}")
        divides = operator == "/"
        factor = (_EXACT.divide if divides else _EXACT.multiply)(factor, entry[0])
        for position, base in enumerate(entry[1].split("/")):
            powers[base] = powers.get(base, 0) + (-1 if divides != (position > 0) else 1)
    return factor, frozenset(item for item in powers.items() if item[1] and item[0] != "1")


def _clarification(name: str) -> str:
    if name == "mHz":
        return "Write 'MHz' for megahertz."
    prefix = {"K": "k", "B": ""}.get(name[0].upper(), name[0].upper()) + "i" * ("i" in name)
    rate = "/s" if name.lower().endswith("ps") else ""
    return f"Write '{prefix}B{rate}' for bytes or '{prefix}bit{rate}' for bits."


def _without_frames(unit: str, dimension: Dimension) -> str:
    """A frame is an event. Elsewhere it is no unit, since "time_frame" is an ordinary header."""
    if dimension is not EVENT_RATE:
        return unit
    if unit.lower() == "fps":
        return "1/s"
    return re.sub(r"(?i)^frames?(?=\s*/|\s+per\s)", "1", unit)


def _without_logger_spellings(unit: str, dimension: Dimension) -> str:
    if dimension is not LOGGED_POWER:
        return unit
    if unit in ("mw", "MW", "Mw"):
        raise InputError(f"the unit {unit!r} is ambiguous. Write 'mW' for milliwatts.")
    spellings = {"w": "W", "watt": "W", "watts": "W", "kw": "kJ/s", "uw": "uW"}
    return spellings.get(unit.lower(), unit)


@lru_cache(maxsize=512)
def unit_factor(unit: str, dimension: Dimension) -> Decimal:
    """How many base units of `dimension` one `unit` is."""
    examples = ", ".join(dimension.examples) or "no unit"
    if dimension is ENERGY and re.fullmatch(r"m?A[ ·*]?h", unit, re.I):
        raise InputError(
            f"{unit!r} is a charge, not an energy. Multiply it by the voltage: "
            "1000 mAh at 3.7 V is '3700 mWh'."
        )
    spelled = _without_logger_spellings(_without_frames(unit, dimension), dimension)
    try:
        factor, powers = _factor_and_powers(spelled)
    except UnknownUnitError as error:
        match = nearest(unit, dimension.examples)
        remedy = f"Did you mean {match!r}?" if match else f"For {dimension.name} use {examples}."
        raise UnknownUnitError(f"{error}. {remedy}") from None
    for base in dimension.base_units:
        base_factor, base_powers = _factor_and_powers(base)
        if powers == base_powers:
            return _EXACT.divide(factor, base_factor)
    raise InputError(f"{unit!r} is not a unit of {dimension.name}. Use {examples}.")


def split_quantity(value: object) -> tuple[str, str]:
    """The number and the unit (perhaps empty) of a quantity."""
    if isinstance(value, Real) and not isinstance(value, bool):
        if isinstance(value, int) and abs(value) > 1e300:
            raise InputError("the number is too large")
        value = repr(float(value))
    if not isinstance(value, str):
        raise InputError(f"expected a number or a quantity such as '20 MB', not {value!r}")
    text = unicodedata.normalize("NFKC", value.replace("²", "^2").replace("³", "^3"))
    match = _QUANTITY.fullmatch(text.replace("−", "-").strip())
    if match is None:
        raise InputError(f"{value!r} is not a number" if text.strip() else "the value is empty")
    if re.match(r"[,.']?\d", match[2]) and not match[2].startswith("1/"):
        raise InputError(
            f"cannot be sure of the number in {value!r}. "
            "Write it with a decimal point and without separators, as in '1234.5'."
        )
    return match[1], match[2]


def parse_quantity(value: object, dimension: Dimension, bare_unit: Decimal = Decimal(1)) -> float:
    """A quantity in base units. A number without a unit is multiplied by `bare_unit`."""
    number, unit = split_quantity(value)
    level = unit.lower().replace(" ", "")
    if level in ("db", "dbm", "dbm/hz") and level in map(str.lower, dimension.examples):
        if abs(float(number)) > 300:
            raise InputError(f"{value!r} is out of range")
        ratio = math.pow(10, float(number) / 10)
        if dimension is EFFICIENCY:
            return math.log2(1 + ratio)
        if level == "db":
            return ratio
        return ratio / 1000
    factor = unit_factor(unit, dimension) if unit else bare_unit
    result = scaled(number.replace("_", ""), factor)
    if math.isnan(result) or (abs(result) > 1e100 and "inf" not in number.lower()):
        raise InputError(f"{value!r} is too large")
    return result + 0.0


def scaled(number: str, factor: Decimal) -> float:
    return float(_EXACT.multiply(_EXACT.create_decimal(number), factor))


def parse_unit(text: str, dimension: Dimension) -> Decimal:
    """The size of a column's unit, which may be a quantity such as '4 kB'."""
    if not re.match(r"\s*[\d.]", text):
        return unit_factor(unicodedata.normalize("NFKC", text).strip(), dimension)
    size = parse_quantity(text, dimension)
    if size <= 0 or not split_quantity(text)[1]:
        raise InputError(f"a unit must be like '4 {dimension.examples[0]}', not {text!r}")
    return Decimal(repr(size))
