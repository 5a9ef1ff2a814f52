"""Kinds of task, as the user describes them."""

from collections.abc import Mapping
from dataclasses import dataclass, fields, replace

from edgesim.basics.errors import InputError, choose
from edgesim.reading import units
from edgesim.scenario.distributions import Distribution
from edgesim.scenario.fields import MaybeDrawn, Parser, distribution, quantity, signed_number, text

INF = float("inf")


class _Deadline(MaybeDrawn):
    """The parser of a deadline, or of a distribution of deadlines."""

    def __call__(self, value: object, key: str) -> object:
        deadline = super().__call__(value, key)
        if not isinstance(deadline, Distribution):
            return deadline
        if INF in deadline.parameters and deadline.kind not in ("choice", "fixed"):
            raise InputError(f"{deadline.kind} takes finite times. Only a choice may include inf.")
        return deadline


_size = distribution(quantity(units.SIZE, usual=(100, INF)))
TASK_PARSERS: dict[str, Parser] = {
    "weight": quantity(units.NUMBER),
    "input": _size,
    "output": _size,
    "cycles": distribution(quantity(units.CYCLES, usual=(1e5, INF))),
    "cycles_per_byte": MaybeDrawn(quantity(units.CYCLES_PER_BYTE)),
    "deadline": _Deadline(quantity(units.TIME, inf=True)),
    "pin": text,
    "priority": signed_number,
    "memory": quantity(units.SIZE, usual=(100, INF)),
}
"""For the keys of a kind, and for those of the same name under [tasks]."""


@dataclass(frozen=True)
class Kind:
    """What is None comes from [tasks]."""

    weight: float = 1.0
    input: Distribution | None = None
    output: Distribution | None = None
    cycles: Distribution | None = None
    cycles_per_byte: float | Distribution | tuple[float | Distribution, ...] | None = None
    """Only [tasks] may give a tuple, which has a value for each user."""
    deadline: float | Distribution | None = None
    pin: str | None = None
    priority: float | None = None
    memory: float | None = None

    def labels(self) -> dict[str, float]:
        """Its priority and memory, without those that are 0, which a task need not store."""
        given = {"priority": self.priority, "memory": self.memory}
        return {name: value for name, value in given.items() if value}

    def value(self, role: str, user: int) -> float | Distribution:
        """What one user's tasks have for a key such as "deadline": a number, or its source."""
        value = getattr(self, role)
        if isinstance(value, tuple):
            value = value[user]
        assert isinstance(value, float | int | Distribution)
        return value

    def on_top_of(self, general: "Kind") -> "Kind":
        """This kind, with what it lacks taken from `general`."""
        own = {key: value for key, value in vars(self).items() if value is not None}
        if "cycles_per_byte" in own:
            own["cycles"] = None
        return replace(general, **own)


def parse_kinds(value: object, key: str) -> dict[str, Kind]:
    if not isinstance(value, Mapping) or not all(isinstance(k, Mapping) for k in value.values()):
        raise InputError("give each kind a table of its own, such as [tasks.kinds.video]")
    kinds = {str(name): _kind(str(name), given, key) for name, given in value.items()}
    if kinds and not any(kind.weight for kind in kinds.values()):
        first = next(iter(kinds))
        raise InputError(f"every weight is 0. Give one a weight, as in {key}.{first}.weight = 1")
    return kinds


def _kind(name: str, given: Mapping[str, object], key: str) -> Kind:
    if not name.strip():
        raise InputError("a kind needs a name, as in [tasks.kinds.video]")
    values = {}
    for part, written in given.items():
        choose(f"key in {name}:", part, [field.name for field in fields(Kind)])
        try:
            if written is not None:
                values[part] = TASK_PARSERS[part](written, f"{key}.{name}.{part}")
        except InputError as error:
            raise InputError(f"{name}.{part}: {error}") from None
    if "cycles" in values and "cycles_per_byte" in values:
        raise InputError(f"{name} has both cycles and cycles_per_byte. Keep one.")
    return Kind(**values)
