"""The blocks of a run, joined as they come, so that no record is ever held twice."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from edgesim.model.graph import Graph
from edgesim.run.records import Block, Columns, column

_WHOLE_NUMBERS: dict[str, type[np.number[Any]]] = {
    **dict.fromkeys(("user", "name", "rank", "epoch", "spans", "parent"), np.int32),
    **dict.fromkeys(("site", "status", "stage"), np.int8),
}


class _Column:
    """A column of numbers that grows in place.

    While all its values are the same, as in many columns, it stores only one.
    """

    def __init__(self, dtype: type[np.number[Any]] = np.float64) -> None:
        self._dtype = np.dtype(dtype)
        self._length = 0
        self._bytes = bytearray()
        self._is_constant = True

    def extend(self, values: NDArray[Any]) -> None:
        """Append some values."""
        data = values.astype(self._dtype, copy=False).tobytes()
        if self._is_constant:
            one = self._bytes or bytearray(data[: self._dtype.itemsize])
            self._is_constant = data == one * values.size
            if self._is_constant:
                self._bytes = one
            else:
                self._bytes = one * self._length
        if not self._is_constant:
            self._bytes += data
        self._length += values.size

    def values(self) -> NDArray[Any]:
        """A read-only view of all values."""
        return np.broadcast_to(np.frombuffer(self._bytes, self._dtype), self._length)


class RecordStore:
    """Keeps all blocks of a run."""

    def __init__(self) -> None:
        self._names: dict[str, int] = {}
        self._graphs: list[Graph | None] = []
        self._tables: list[dict[str, _Column]] = [{}, {}, {}]

    def add(self, block: Block) -> None:
        """Append a block."""
        codes = column(self._names.setdefault(name, len(self._names)) for name in block.names)
        jobs = block.jobs | {"name": codes}
        self._graphs += block.graphs
        for table, part in zip(self._tables, (jobs, block.spans, block.accounts)):
            for name, values in part.items():
                if name not in table:
                    table[name] = _Column(_WHOLE_NUMBERS.get(name, np.float64))
                table[name].extend(values)

    def whole(self) -> Block:
        """Read-only views of all records. `names` has each once, and `jobs["name"]` indexes it."""
        jobs, spans, accounts = map(_values, self._tables)
        return Block(list(self._names), jobs, spans, accounts, self._graphs)


def _values(table: dict[str, _Column]) -> Columns:
    return {name: stored.values() for name, stored in table.items()}
