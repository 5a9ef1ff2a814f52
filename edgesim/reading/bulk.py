"""Whole columns of plain numbers at once, to the same bit as `units.parse_quantity` gives."""

import io
import re
from contextlib import suppress
from decimal import Decimal
from itertools import compress

import numpy as np
from numpy.typing import NDArray

from edgesim.reading import units

Floats = NDArray[np.float64]
_CHARACTERS = b"0123456789.eE+-\n"
_LEAST_TEXT_FOR_PANDAS = 50_000
_PLAIN = re.compile(r"[+-]?(\d{1,30}\.?\d{0,30}|\.\d{1,30})([eE][+-]?\d{1,2})?", re.ASCII)


def are_plain(text: str) -> bool:
    """Whether cells, one to a line, can only be numbers."""
    return text.isascii() and not text.encode().translate(None, _CHARACTERS)


def plain_values(text: str, count: int, unit: Decimal) -> Floats:
    """Each line times `unit`, and NaN for a line that is no plain number."""
    if are_plain(text):
        with suppress(ValueError, ArithmeticError):
            if len(values := _scaled(text, unit)) == count:
                return values
    lines = text.split("\n")[:count]
    is_plain = list(map(bool, map(_PLAIN.fullmatch, lines)))
    values = np.full(count, np.nan)
    values[is_plain] = _scaled("\n".join(compress(lines, is_plain)), unit)
    return values


def _scaled(text: str, unit: Decimal) -> Floats:
    """Powers of ten go into the text, and powers of two are exact, so there is one rounding."""
    _, digits, exponent = unit.normalize().as_tuple()
    rest = int("".join(map(str, digits)))
    if not text.strip():
        return np.empty(0)
    if rest.bit_count() > 1 or (exponent and ("e" in text or "E" in text)):
        return np.array([units.scaled(line, unit) + 0.0 for line in text.split("\n")])
    is_short = len(text) > _LEAST_TEXT_FOR_PANDAS and abs(int(exponent)) <= 7 and _is_short(text)
    if exponent:
        text = (text + "\n").replace("\n", f"e{exponent}\n")
    with np.errstate(over="ignore"):
        return np.asarray(_numbers(text, is_short) * rest + 0.0)


def _is_short(text: str) -> bool:
    """Whether no line has more digits than a float holds exactly."""
    breaks = np.flatnonzero(np.frombuffer(f"\n{text}\n".encode(), np.uint8) == ord("\n"))
    return "e" not in text and "E" not in text and np.diff(breaks).max() <= 16


def _numbers(text: str, is_short: bool) -> Floats:
    """pandas is three times as fast, but only rounds short numbers correctly."""
    if not is_short:
        return np.loadtxt([text.replace("\n", " ")], ndmin=1)
    import pandas as pd

    return pd.read_csv(io.BytesIO(text.encode()), header=None, dtype=float, na_filter=False)[
        0
    ].to_numpy()


def from_earliest(seconds: list[float]) -> list[float]:
    """Unix times less the first, without the rounding of their many digits."""
    values = np.array(seconds)
    micros = np.rint(values * 1e6)
    if values.max() < 4e9 and (micros / 1e6 == values).all():
        return list(((micros - micros.min()) / 1e6).tolist())
    origin = Decimal(repr(min(seconds)))
    return [float(Decimal(repr(second)) - origin) for second in seconds]
