"""The kinds of value that scenario keys take."""

import math
import os
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from pydantic import PlainValidator, ValidationInfo
from pydantic_core import core_schema

from edgesim.basics.errors import InputError, choose, warn
from edgesim.model.plugin import Plugin
from edgesim.plugins.parsing import is_plugin, parse_plugin
from edgesim.reading import units
from edgesim.reading.headers import Column
from edgesim.scenario.distributions import Distribution
from edgesim.scenario.plugin_distribution import PluginDistribution

Parser = Callable[[object, str], Any]
"""Takes the written value and its key."""
WIRELESS = "wireless"


@dataclass(frozen=True, kw_only=True)
class KeyValidator(PlainValidator):
    """A validator that can tell what its key takes."""

    parse: Parser
    listed: bool

    def __get_pydantic_core_schema__(self, source_type: Any, handler: Any) -> Any:
        # PlainValidator would also work out how to serialise the key's type, which is slow.
        validate: Any = self.func
        return core_schema.with_info_plain_validator_function(validate)


def field(parse: Parser, *, listed: bool = False) -> KeyValidator:
    """A validator for one value or, with `listed`, also a list with one for each user or CAP."""

    def validate(value: object, info: ValidationInfo) -> Any:
        key = f"{str((info.config or {}).get('title')).lower()}.{info.field_name}"
        if listed and isinstance(value, list | tuple | np.ndarray):
            return tuple(parse(item, key) for item in value)
        return parse(value, key)

    return KeyValidator(validate, parse=parse, listed=listed)


@dataclass(frozen=True)
class Quantity:
    """The parser of a quantity of 0 or more."""

    dimension: units.Dimension
    zero: bool
    inf: bool
    usual: tuple[float, float]

    def __call__(self, value: object, key: str) -> float:
        number = units.parse_quantity(value, self.dimension)
        if number < 0 or (number == 0 and not self.zero):
            allowed = "0 or more" if self.zero else "above 0"
            raise InputError(f"must be {allowed}, not {value!r}{self._level_hint(value, number)}")
        if math.isinf(number) and not self.inf:
            raise InputError("must be finite")
        if 0 < number < 1e-100:
            raise InputError(f"{value!r} is too small")
        least, most = self.usual
        if number and not least <= number <= most and not units.split_quantity(value)[1]:
            base = self.dimension.base_units[0]
            warn(
                f"{key} = {number:g} has no unit, so it means {number:g} {base}. If that is not "
                f"what you meant, add one, as in '{number:g} {self.dimension.examples[0]}'."
            )
        return number

    def _level_hint(self, value: object, number: float) -> str:
        """A bare negative power is a level in dBm that has lost its unit."""
        levels = [unit for unit in self.dimension.examples if unit.startswith("dBm")]
        if not levels or not number or units.split_quantity(value)[1]:
            return ""
        return f'. If it is a level, write "{number:g} {levels[0]}".'


def quantity(
    dimension: units.Dimension,
    *,
    zero: bool = True,
    inf: bool = False,
    usual: tuple[float, float] = (0, math.inf),
) -> Parser:
    """A quantity of 0 or more. A bare number outside `usual` has probably lost its unit."""
    return Quantity(dimension, zero, inf, usual)


class _TimeOrRandom(Quantity):
    """The parser of a time, or of the word "random"."""

    def __call__(self, value: object, key: str) -> Any:
        if isinstance(value, str) and value.strip().lower() == "random":
            return "random"
        try:
            return super().__call__(value, key)
        except InputError as error:
            problem = str(error).rstrip(".")
            raise InputError(f'{problem}. Give a time, such as "10 ms", or "random".') from None


phase: Parser = _TimeOrRandom(units.TIME, zero=True, inf=False, usual=(0, math.inf))


def whole_number(least: int, *, inf: bool = False) -> Parser:
    def parse(value: object, key: str) -> float:
        number = units.parse_quantity(value, units.NUMBER)
        if inf and number == math.inf:
            return number
        if not number.is_integer() or number < least:
            raise InputError(f"must be a whole number of at least {least}, not {value!r}")
        return int(number)

    return parse


@dataclass(frozen=True)
class Drawable:
    """The parser of a distribution: a fixed value, a built-in kind or a plug-in."""

    number: Parser
    whole: bool

    def __call__(self, value: object, key: str) -> Distribution:
        if is_plugin(value):
            return PluginDistribution(
                plugin=parse_plugin(value, key, ("rng",)),
                whole=self.whole,
                may_be_zero=not isinstance(self.number, Quantity) or self.number.zero,
            )
        number = self.number
        if self.whole and not isinstance(value, Mapping):
            number = whole_number(1)
        return Distribution.parse(value, lambda item: number(item, key), self.whole)


def distribution(number: Parser, *, whole: bool = False) -> Parser:
    """A distribution whose parameters `number` parses. With `whole`, its values are counts."""
    return Drawable(number, whole)


@dataclass(frozen=True)
class MaybeDrawn:
    """The parser of a number, or of a distribution to draw it from."""

    number: Parser

    def __call__(self, value: object, key: str) -> object:
        if isinstance(value, Mapping | Distribution) or is_plugin(value):
            return distribution(self.number)(value, key)
        return self.number(value, key)


class _DrawnOrWireless(MaybeDrawn):
    """The parser of a power, of a distribution of powers, or of the word "wireless"."""

    def __call__(self, value: object, key: str) -> object:
        if isinstance(value, str) and value.strip().lower() == WIRELESS:
            return WIRELESS
        return super().__call__(value, key)


harvest: Parser = _DrawnOrWireless(quantity(units.POWER))


def fraction(value: object, key: str) -> float:
    """A number from 0 to 1."""
    number = units.parse_quantity(value, units.NUMBER)
    if not 0 <= number <= 1:
        raise InputError(f"must be from 0 to 1, not {value!r}")
    return number


def signed_number(value: object, key: str) -> float:
    """A finite number without a unit, which may be negative."""
    number = units.parse_quantity(value, units.NUMBER)
    if math.isinf(number):
        raise InputError("must be finite")
    return number


def decibels(value: object, key: str) -> float:
    number, unit = units.split_quantity(value)
    if unit.lower() not in ("", "db") or abs(float(number)) > 200:
        raise InputError(f"expected decibels between -200 and 200, not {value!r}")
    return float(number)


def one_of(*options: str) -> Parser:
    def parse(value: object, key: str) -> str:
        return choose("value", text(value, key).strip().lower(), options)

    return parse


@dataclass(frozen=True)
class Pluggable:
    """The parser of a plug-in, or of a word that names a built-in kind."""

    arguments: tuple[str, ...]
    """What the plug-in is called with."""
    words: tuple[str, ...] = ()

    def __call__(self, value: object, key: str) -> str | Plugin:
        if is_plugin(value) or not self.words:
            return parse_plugin(value, key, self.arguments)
        word: str = one_of(*self.words)(value, key)
        return word


def text(value: object, key: str) -> str:
    if isinstance(value, bool) or not isinstance(value, str | int | os.PathLike):
        raise InputError(f"expected text, not {value!r}")
    return str(value)


def flag(value: object, key: str) -> bool:
    return choose("value", str(value).lower(), ("true", "false")) == "true"


def point(value: object, key: str) -> tuple[float, float]:
    if not isinstance(value, list | tuple | np.ndarray) or len(value) != 2:
        raise InputError(f"expected [x, y], not {value!r}")
    x, y = (units.parse_quantity(part, units.DISTANCE) for part in value)
    if not math.isfinite(x + y):
        raise InputError("must be finite")
    return x, y


def extent(value: object, key: str) -> tuple[float, float]:
    """A width and a height, or the side of a square."""
    sides = point(value if isinstance(value, list | tuple | np.ndarray) else [value] * 2, key)
    if min(sides) < 0 or not max(sides):
        raise InputError(f"needs a width and a height of 0 or more, not {value!r}")
    return sides


def layout(*names: str) -> Parser:
    """One of `names`, or a list of [x, y]."""

    def parse(value: object, key: str) -> object:
        if not isinstance(value, list | tuple | np.ndarray):
            return one_of(*names)(value, key)
        is_nested = not len(value) or isinstance(value[0], list | tuple | np.ndarray)
        return tuple(point(item, key) for item in (value if is_nested else [value]))

    return parse


def margin(value: object, key: str) -> float:
    if float(units.split_quantity(value)[0]) == math.inf:
        return math.inf
    if (number := decibels(value, key)) < 0:
        raise InputError(f"must be 0 or more, not {value!r}")
    return number


def speed(value: object, key: str) -> Distribution:
    """A distribution of speeds, which is a plain 0 or keeps away from 0."""
    drawn: Distribution = distribution(quantity(units.SPEED))(value, key)
    if isinstance(drawn, PluginDistribution):
        return _plugin_speed(drawn, key)
    is_open = drawn.kind == "exponential" or (drawn.kind != "lognormal" and 0 in drawn.parameters)
    if is_open and drawn.mean:
        raise InputError(
            "a range of speeds must start above 0. A leg takes length / speed, so ever more users "
            "would be stuck on slow legs, and the mean speed would decay to 0. A plain 0 is "
            "standing."
        )
    return drawn


def _plugin_speed(speeds: PluginDistribution, key: str) -> PluginDistribution:
    """Speeds from a plug-in. Trial draws only suggest that they reach down to 0, so it warns."""
    if not speeds.mean:
        return speeds
    speeds = replace(speeds, may_be_zero=False)
    if speeds.quantile(np.array([0.001])).item() < speeds.mean / 200:
        warn(
            f"{key}: the plug-in {speeds.plugin.label!r} gives speeds close to 0. A leg takes "
            "length / speed, so ever more users get stuck on slow legs, and the mean speed decays."
        )
    return speeds


def records(value: object, key: str) -> tuple[Any, ...]:
    if not isinstance(value, list | tuple):
        raise InputError("expected a list with one table per task")
    return tuple(value)


def columns(*roles: str) -> Parser:
    def parse(value: object, key: str) -> dict[str, Column]:
        if not isinstance(value, Mapping):
            raise InputError(f"expected a table, such as {{ {roles[0]} = 'Header' }}")
        return {choose("key", role, roles): _column(role, given) for role, given in value.items()}

    return parse


def _column(role: str, given: object) -> Column:
    parts = given if isinstance(given, Mapping) else {"column": given}
    for name in parts:
        choose(f"key in {role}:", name, ("column", "unit"))
    if "column" not in parts:
        raise InputError(f"{role} needs a column, as in {{ column = 'Size', unit = 'MB' }}")
    unit = parts.get("unit")
    return Column(text(parts["column"], role), None if unit is None else text(unit, role))
