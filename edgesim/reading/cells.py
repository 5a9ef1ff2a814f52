"""A column of text, held as one string for as long as nobody needs its cells one by one."""

from collections.abc import Iterator, Mapping, Sequence
from datetime import timedelta
from functools import cached_property
from typing import Any

_NEAR_AN_END = 16


class NumberText(str):
    """The text of a cell that was stored as a number, so that its point is a decimal point."""


class NestedText(str):
    """The text of a cell that holds a mapping or a list."""

    value: Any


def cell_text(value: object) -> str:
    if isinstance(value, timedelta):
        return f"{value.total_seconds()!r} s"
    if isinstance(value, float):
        return NumberText(repr(float(value)).removesuffix(".0"))
    if isinstance(value, Mapping | list | tuple):
        text = NestedText(value)
        text.value = value
        return text
    return "" if value is None else str(value).strip()


class Cells(Sequence[str]):
    def __init__(self, items: list[str]) -> None:
        self.items, self._count = items, len(items)

    @classmethod
    def of_lines(cls, text: str, count: int) -> "Cells":
        cells = cls.__new__(cls)
        vars(cells).update(text=text, _count=count, kinds={str})
        return cells

    @cached_property
    def items(self) -> list[str]:
        return self.text.split("\n") if self._count else []

    @cached_property
    def text(self) -> str:
        """One cell to a line."""
        return "\n".join(self.items)

    @cached_property
    def kinds(self) -> set[type]:
        return set(map(type, self.items))

    @property
    def are_lines(self) -> bool:
        """False if a cell has a line break of its own."""
        return self.text.count("\n") == max(self._count - 1, 0)

    @property
    def has_blank(self) -> bool:
        return "\n\n" in f"\n{self.text}\n" and "" in self.items

    def compact(self) -> "Cells":
        return Cells.of_lines(self.text, self._count) if self.are_lines else self

    def __len__(self) -> int:
        return self._count

    def __iter__(self) -> Iterator[str]:
        """Many loops stop early, so the first cells are taken without splitting the rest."""
        if "items" in vars(self):
            return iter(self.items)
        return self._lines()

    def _lines(self) -> Iterator[str]:
        start = 0
        for _ in range(min(_NEAR_AN_END, self._count - 1)):
            end = self.text.index("\n", start)
            yield self.text[start:end]
            start = end + 1
        yield from self.items[min(_NEAR_AN_END, max(self._count - 1, 0)) :]

    def __getitem__(self, index: Any) -> Any:
        if "items" not in vars(self) and isinstance(index, int) and self._count > _NEAR_AN_END:
            if index == 0:
                return self.text[: self.text.index("\n")]
            if self._count - _NEAR_AN_END <= index < self._count:
                return self.text.rsplit("\n", _NEAR_AN_END)[index - self._count]
        return self.items[index]
