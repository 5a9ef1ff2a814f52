"""The tasks of a table. What it lacks is drawn."""

import itertools
from collections.abc import Callable, Iterable, Iterator, Sequence

from edgesim.model.instants import has_reached
from edgesim.model.task import Task
from edgesim.reading.task_table import TaskTable
from edgesim.scenario.scenario import Scenario
from edgesim.scenario.schema import Tasks
from edgesim.world.draws import Draws, Sampler
from edgesim.world.graphs import put_in_graph
from edgesim.world.sizes import drawn_kinds, size_sampler


def table_tasks(scenario: Scenario, table: TaskTable, seed: int) -> Iterator[Task]:
    """A table's tasks by arrival. Without a column of users, they are dealt to the users in turn.

    The rows of a graph stay together.
    """
    arrivals = table.values.get("arrival") or [0.0] * table.length
    groups = sorted(_groups(table), key=lambda group: arrivals[group[0]])
    users = _users_of_rows(scenario, table, groups)
    rows = _Rows(scenario.settings.tasks, table, Draws(scenario, seed), users, arrivals)
    counts = [0] * len(scenario.system.users)
    for group in groups:
        first = group[0]
        if not has_reached(scenario.horizon, arrivals[first]):
            return
        user = users[first]
        for row in group:
            yield rows.task(row, user, counts[user], rows.deadlines[first])
            counts[user] += 1


def _users_of_rows(scenario: Scenario, table: TaskTable, groups: list[Sequence[int]]) -> list[int]:
    """The index of each row's user. `groups` are in order of arrival."""
    users = scenario.system.users
    if owners := table.names.get("user"):
        index_of = {user.name: index for index, user in enumerate(users)}
        return [index_of[owner] for owner in owners]
    dealt = [0] * table.length
    for turn, group in enumerate(groups):
        for row in group:
            dealt[row] = turn % len(users)
    return dealt


def _groups(table: TaskTable) -> Iterable[Sequence[int]]:
    """The rows of each graph, and each other row alone."""
    if "graph" not in table:
        return zip(range(table.length))
    groups: dict[object, list[int]] = {}
    owners = table.names.get("user", [""] * table.length)
    for row, (owner, graph) in enumerate(zip(owners, table.names["graph"])):
        if graph:
            groups.setdefault((owner, graph), []).append(row)
        else:
            groups[row] = [row]
    return groups.values()


class _Rows:
    """A table with the columns that it lacks filled in, from the scenario and the seed."""

    def __init__(
        self,
        settings: Tasks,
        table: TaskTable,
        draws: Draws,
        users: list[int],
        arrivals: list[float],
    ) -> None:
        self._settings = settings
        self._table = table
        self._draws = draws
        self._users = users
        self._arrivals = arrivals
        self._kind_names = self._kind_column()
        self._kinds = {name: settings.kind(name) for name in set(self._kind_names)}
        self._kind_labels = {name: kind.labels() for name, kind in self._kinds.items()}
        self._inputs = self._input_column()
        self._outputs = self._output_column()
        self._cycles = self._cycles_column()
        self._names = table.names.get("task")
        self._pins = table.names.get("pin")
        self.deadlines = self._deadline_column()

    def task(self, row: int, user: int, number: int, deadline: float) -> Task:
        """The task of a row. `number` counts its user's tasks, and names it if the table won't."""
        table = self._table
        name = self._names[row] if self._names else f"t{number}"
        task = Task(
            user,
            name,
            self._inputs[row],
            self._outputs[row],
            self._cycles[row],
            self._arrivals[row],
            deadline,
        )
        kind_name = self._kind_names[row]
        if kind_name:
            task.kind = kind_name
            task.pin = self._kinds[kind_name].pin
        if self._pins and self._pins[row]:
            task.pin = self._pins[row]
        if self._kind_labels[kind_name] or table.labels:
            vars(task).update(self._kind_labels[kind_name], **table.labels_of(row))
        if table.parents and table.names["graph"][row]:
            put_in_graph(task, table.names["graph"][row], table.parents[row])
        return task

    def _kind_column(self) -> list[str | None]:
        table = self._table
        if "kind" in table:
            return [name or None for name in table.names["kind"]]
        if self._settings.kinds:
            names = drawn_kinds(self._settings, self._draws.seed, 0)
            return list(itertools.islice(names, table.length))
        return [None] * table.length

    def _samplers(self, role: str) -> dict[str | None, Sampler]:
        """The source of a size, for each kind that draws it. Undefined kinds share one stream."""
        samplers = {}
        general = self._settings.kind(None)
        if getattr(general, role):
            shared = size_sampler(self._draws, general, None, role, 0)
            samplers = {name: shared for name in self._kinds if name not in self._settings.kinds}
        for name, kind in self._kinds.items():
            if name in self._settings.kinds and getattr(kind, role):
                samplers[name] = size_sampler(self._draws, kind, name, role, 0)
        return samplers

    def _drawn_column(self, role: str) -> list[float]:
        samplers = self._samplers(role)
        rows = zip(self._kind_names, self._users, self._arrivals)
        return [samplers[name](user, time) for name, user, time in rows]

    def _input_column(self) -> list[float]:
        """Of a graph's tasks, only those without parents keep a drawn input."""
        table = self._table
        if "input" in table:
            return table.values["input"]
        inputs = self._drawn_column("input")
        for row, parents in enumerate(table.parents or ()):
            if parents:
                inputs[row] = 0.0
        return inputs

    def _output_column(self) -> list[float]:
        """Of a graph's tasks, only those without children keep a drawn output."""
        table = self._table
        if "output" in table:
            return table.values["output"]
        outputs = self._drawn_column("output")
        if not table.parents:
            return outputs
        for group in _groups(table):
            have_children = {name for row in group for name in table.parents[row]}
            for row in group:
                if table.names["task"][row] in have_children:
                    outputs[row] = 0.0
        return outputs

    def _cycles_column(self) -> list[float]:
        """Cycles that are neither given nor drawn go by all the bits that come to a task."""
        table = self._table
        if "cycles" in table:
            return table.values["cycles"]
        sizes = self._inputs
        if table.parents:
            sizes = [bits + sum(parents.values()) for bits, parents in zip(sizes, table.parents)]
        if "cycles_per_bit" in table:
            return [bits * rate for bits, rate in zip(sizes, table.values["cycles_per_bit"])]
        if "cycles_per_byte" in table:
            return [bits * rate / 8 for bits, rate in zip(sizes, table.values["cycles_per_byte"])]
        samplers = self._samplers("cycles")
        per_byte = self._numbers("cycles_per_byte")
        cycles = []
        for bits, name, user, time in zip(sizes, self._kind_names, self._users, self._arrivals):
            if name in samplers:
                cycles.append(samplers[name](user, time))
            else:
                cycles_per_bit = per_byte(name, user, time) / 8
                cycles.append(bits * cycles_per_bit)
        return cycles

    def _deadline_column(self) -> list[float]:
        if "deadline" in self._table:
            return self._table.values["deadline"]
        return list(map(self._numbers("deadline"), self._kind_names, self._users, self._arrivals))

    def _numbers(self, role: str) -> Callable[[str | None, int, float], float]:
        """The source of a key that may be drawn. It takes a row's kind, user and arrival."""
        samplers: dict[tuple[str | None, int], Sampler] = {}

        def number(name: str | None, user: int, time: float) -> float:
            if (name, user) not in samplers:
                kind = self._kinds[name]
                samplers[name, user] = size_sampler(self._draws, kind, name, role, user)
            return samplers[name, user](user, time)

        return number
