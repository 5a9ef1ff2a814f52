"""A run's records as named, sorted columns."""

from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from edgesim.engine.job import COMPLETED, STATUSES
from edgesim.engine.records import Block, Columns
from edgesim.engine.spans import span_columns
from edgesim.model.routes import SITES, STAGES
from edgesim.model.system import System
from edgesim.scenario.scenario import Scenario

Table = dict[str, NDArray[Any]]


def _labels(names: Any, codes: NDArray[Any]) -> NDArray[Any]:
    """The names of some codes; −1 has none."""
    return np.array([*names, None], dtype=object)[codes.astype(np.intp)]


def _joined(parts: list[Columns]) -> Columns:
    """Empties the parts as it goes, so that no more than one column is held twice."""
    return {name: np.concatenate([part.pop(name) for part in parts]) for name in list(parts[0])}


class Tables:
    def __init__(self, scenario: Scenario, system: System, blocks: list[Block]) -> None:
        self._scenario, self._system, self._blocks = scenario, system, blocks
        self._user_names = [user.name for user in system.users]

    @cached_property
    def _records(self) -> Block:
        blocks = self._blocks.copy()
        self._blocks.clear()
        return Block(
            [name for block in blocks for name in block.names],
            _joined([block.jobs for block in blocks]),
            np.concatenate([block.times for block in blocks]),
            _joined([block.accounts for block in blocks]),
        )

    @cached_property
    def _job_order(self) -> NDArray[np.intp]:
        return np.lexsort((self._records.jobs["rank"], self._records.jobs["user"]))

    def users(self) -> Table:
        accounts = self._records.accounts
        order = np.lexsort((accounts["user"], accounts["epoch"]))
        table: Table = {name: column[order] for name, column in accounts.items()}
        if self._scenario.drawn_keys:
            devices = self._system.devices(table["user"].astype(np.intp))
            table |= {key: getattr(devices, key) for key in self._scenario.drawn_keys}
        table |= {"user": _labels(self._user_names, table["user"])}
        table |= {"epoch": table["epoch"].astype(np.int64)}
        if not self._scenario.is_dynamic:
            del table["epoch"], table["time"]
        if not self._scenario.tracks_tasks:
            del table["t_assumed"]
        return table

    def tasks(self) -> Table:
        jobs, order = self._records.jobs, self._job_order
        table: Table = {
            "user": _labels(self._user_names, jobs["user"][order]),
            "task": _labels(self._records.names, order),
            **{name: jobs[name][order] for name in ("input_bits", "output_bits", "cycles")},
            "site": _labels(SITES, jobs["site"][order]),
            "arrival": jobs["arrival"][order],
            "finish": np.where(jobs["status"] == COMPLETED, jobs["left"], np.nan)[order],
            **{name: jobs[name][order] for name in ("energy", "usage")},
        }
        if self._scenario.kinds:
            table["kind"] = _labels(self._scenario.kinds, jobs["kind"][order])
        if self._scenario.has_deadlines:
            table["deadline"] = jobs["deadline"][order]
        if self._scenario.tracks_tasks:
            table["epoch"] = np.where(jobs["epoch"] < 0, np.nan, jobs["epoch"])[order]
            table["planned"] = jobs["planned"][order]
            table["response"] = table["finish"] - table["arrival"]
            table["status"] = _labels(STATUSES, jobs["status"][order])
        return table

    def spans(self) -> Table:
        records, spans = self._records, span_columns(self._records, self._system.latencies)
        order = np.argsort(np.argsort(self._job_order)[spans["job"]], kind="stable")
        job = spans.pop("job")[order]
        return {
            "user": _labels(self._user_names, records.jobs["user"][job]),
            "task": _labels(records.names, job),
            "site": _labels(SITES, records.jobs["site"][job]),
            "stage": _labels(STAGES, spans.pop("stage")[order]),
            **{name: spans.pop(name)[order] for name in ("queued", "start", "end")},
        }
