"""The instant from which a column of time stamps is counted."""

import math
import re

from edgesim.basics.errors import InputError
from edgesim.reading.formats import DATE_ORDERS
from edgesim.reading.timestamps import seconds_from_first

_POSIX_ZERO = ("1970-01-01T00:00:00", "1970-01-01T00:00:00+00:00")
_DOTTED_DATE = re.compile(r"(?<![\d:.])\d\d?\.\d\d?\.\d\d")


def posix_start(stamps: list[str], seconds: list[float], order: str | None) -> float | None:
    """The earliest of `stamps` in POSIX seconds, or None if they have no year.

    `seconds` is what they were read as, which shows their date order. Where it does not, the
    month comes first, unless the date has dots. A stamp without a time zone is taken as UTC.
    """
    length = max(seconds)
    earliest = stamps[seconds.index(min(seconds))]
    latest = stamps[seconds.index(length)]
    orders = list(DATE_ORDERS)
    if order:
        orders = [order]
    elif _DOTTED_DATE.search(earliest):
        orders.remove("mdy")
    for candidate in orders:
        for epoch in _POSIX_ZERO:
            try:
                zero, first, last = seconds_from_first(
                    [epoch, earliest, latest], candidate, "", _plain_error
                )
            except InputError:
                continue
            if math.isclose(last - first, length, abs_tol=1e-3):
                return first - zero
    return None


def _plain_error(row: int, problem: object) -> InputError:
    return InputError(str(problem))
