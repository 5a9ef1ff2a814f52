"""A value for every user, that costs only as much as the users who differ from a default."""

import operator
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any, Generic, Protocol, Self, TypeVar

T = TypeVar("T")
T_co = TypeVar("T_co", covariant=True)


class Source(Protocol[T_co]):
    """What works out a view's values, each when it is first read."""

    def __call__(self, index: int, /) -> T_co: ...

    def indices(self) -> Iterable[int]:
        """The indices at which the value may differ from the default."""


class ByIndex(Generic[T]):
    """A source that has a value of its own for every index."""

    def __init__(self, value: Callable[[int], T], count: int) -> None:
        self._value = value
        self._count = count

    def __call__(self, index: int) -> T:
        return self._value(index)

    def indices(self) -> Iterable[int]:
        """All of them."""
        return range(self._count)


class View(Sequence[T]):
    """A sequence that reads like a tuple, and holds only the values that are needed.

    A value is taken from `known`, else from `source`, and else it is the default.
    """

    __slots__ = ("__weakref__", "_count", "_default", "_known", "_source")

    def __init__(
        self, count: int, default: T, known: dict[int, T], source: Source[T] | None = None
    ) -> None:
        self._count = count
        self._default = default
        self._known = known
        self._source = source

    @classmethod
    def of(cls, values: Sequence[T], count: int, default: T) -> "View[T]":
        """A view of `values`. If there are none, it has the default `count` times."""
        if type(values) is cls:
            return values
        return cls(len(values) or count, default, dict(enumerate(values)))

    def __getitem__(self, index: Any) -> Any:
        if type(index) is not int or not 0 <= index < self._count:
            if isinstance(index, slice):
                return tuple(map(self.__getitem__, range(self._count)[index]))
            index = range(self._count)[index]
        if self._source is None:
            return self._known.get(index, self._default)
        value = self._known.get(index)
        if value is None:
            value = self._source(index)
            self._known[index] = value
        return value

    def settle(self) -> None:
        """Take all values now, so that the source may change."""
        if self._source is not None:
            for index in self._source.indices():
                self[index]
            self._source = None

    def entries(self) -> dict[int, T]:
        """The values that differ from the default, by rising index."""
        self.settle()
        known = self._known
        default = self._default
        return {index: known[index] for index in sorted(known) if known[index] != default}

    def has_entries(self) -> bool:
        """Whether any value differs from the default."""
        indices: Iterable[int] = self._known
        if self._source is not None:
            indices = self._source.indices()
        return any(self[index] != self._default for index in indices)

    def __len__(self) -> int:
        return self._count

    def __iter__(self) -> Iterator[T]:
        return map(self.__getitem__, range(self._count))

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, View | tuple | list):
            return NotImplemented
        return len(self) == len(other) and all(map(operator.eq, self, other))

    def __hash__(self) -> int:
        return hash(tuple(self))

    def __add__(self, other: Any) -> Any:
        if isinstance(other, list):
            return list(self) + other
        return tuple(self) + other[:]

    def __radd__(self, other: Any) -> Any:
        return other + type(other)(self)

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self._count, self._default, self.entries())

    def __repr__(self) -> str:
        return repr(tuple(self))


class ListView(View[T]):
    """A view that reads like a list, and whose items can be set."""

    __slots__ = ()

    def __getitem__(self, index: Any) -> Any:
        value = super().__getitem__(index)
        if isinstance(index, slice):
            return list(value)
        return value

    def __setitem__(self, index: Any, value: Any) -> None:
        if isinstance(index, slice):
            self._known.update(zip(range(self._count)[index], value, strict=True))
        else:
            self._known[range(self._count)[index]] = value

    def entries(self) -> dict[int, T]:
        """The values that were set, whatever they are."""
        return dict(sorted(self._known.items()))

    def copy(self) -> Self:
        """A view whose items can be set without changing this one."""
        return type(self)(self._count, self._default, dict(self._known))

    def __repr__(self) -> str:
        return repr(list(self))


class ChangesView(ListView[T]):
    """A list for all users, in which only the values that were set count as changes."""

    __slots__ = ()
