"""The blocks of a run, joined as they come, so that no record is ever held twice."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from edgesim.engine.records import Block, Columns, column
from edgesim.model.graph import Graph

_INDICES = ("user", "name", "rank", "epoch", "site", "status", "spans")


class _Column:
    """Grows in place. While all its values are the same, as many columns' are, it holds one."""

    def __init__(self, dtype: type[np.number[Any]] = np.float64) -> None:
        self._dtype, self._length = np.dtype(dtype), 0
        self._bytes, self._is_constant = bytearray(), True

    def extend(self, values: NDArray[Any]) -> None:
        data = values.astype(self._dtype, copy=False).tobytes()
        if self._is_constant:
            one = self._bytes or bytearray(data[: self._dtype.itemsize])
            self._is_constant = data == one * values.size
            self._bytes = one if self._is_constant else one * self._length
        if not self._is_constant:
            self._bytes += data
        self._length += values.size

    def values(self) -> NDArray[Any]:
        return np.broadcast_to(np.frombuffer(self._bytes, self._dtype), self._length)


class RecordStore:
    def __init__(self) -> None:
        self._names: dict[str, int] = {}
        self._graphs: list[Graph | None] = []
        self._times, self._stages = _Column(), _Column(np.int8)
        self._tables: list[dict[str, _Column]] = [{}, {}, {}]

    def add(self, block: Block) -> None:
        codes = column(self._names.setdefault(name, len(self._names)) for name in block.names)
        jobs = block.jobs | {"name": codes}
        self._graphs += block.graphs
        self._times.extend(block.times)
        self._stages.extend(block.stages)
        for table, part in zip(self._tables, (jobs, block.accounts, block.edges)):
            for name, values in part.items():
                if name not in table:
                    table[name] = _Column(np.int32 if name in _INDICES else np.float64)
                table[name].extend(values)

    def whole(self) -> Block:
        """Read-only views of all records. `names` has each once, and `jobs["name"]` indexes it."""
        jobs, accounts, edges = map(_values, self._tables)
        times, stages = self._times.values().reshape(-1, 2), self._stages.values()
        return Block(list(self._names), jobs, times, stages, accounts, edges, self._graphs)


def _values(table: dict[str, _Column]) -> Columns:
    return {name: held.values() for name, held in table.items()}
