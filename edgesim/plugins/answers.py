"""Checking the numbers that a plug-in gives."""

import math
import reprlib
from numbers import Real

import numpy as np


def number_problem(value: object) -> str | None:
    """What keeps a value from being a number of 0 or more, as in "gave NaN". Infinity is one."""
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value.item()
    if not isinstance(value, float | int | Real):
        return f"gave {reprlib.repr(value)}, which is not a number"
    try:
        number = float(value)
    except OverflowError:
        return "gave a number that is too large"
    if math.isnan(number):
        return "gave NaN"
    if number < 0:
        return f"gave {number:g}, which is negative"
    return None
