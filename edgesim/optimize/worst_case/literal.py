"""The paper to the letter: its semidefinite and convex programs, through cvxpy."""

import math
import warnings
from collections.abc import Sequence
from contextlib import suppress
from functools import partial
from typing import Any

import cvxpy as cp
import numpy as np

from edgesim.basics.errors import SolverError
from edgesim.basics.limits import enforce
from edgesim.model.batch import Batch
from edgesim.model.cost import Load
from edgesim.model.system import Shares
from edgesim.optimize.allocation.shares import Loads, fill_capacity, worst_case_cost
from edgesim.optimize.relaxation.linear_program import Fractions, Program, rounded
from edgesim.optimize.worst_case.problem import Problem

# These problems have many optimal solutions, and a solver can stall just short of its default
# accuracy. It gets a second try at one digit less, and Clarabel more tries with shorter steps.
# "Inaccurate" is never accepted.
_ACCURACIES = (1e-8, 1e-7)
_CLARABEL_TOLERANCES = ("tol_gap_abs", "tol_gap_rel", "tol_feas")
_TRIES: dict[str, list[dict[str, float]]] = {
    "ECOS": [dict.fromkeys(("abstol", "reltol", "feastol"), each) for each in _ACCURACIES],
    "CLARABEL": [
        dict.fromkeys(_CLARABEL_TOLERANCES, each) | {"max_step_fraction": step}
        for step in (0.99, 0.7, 0.5)
        for each in _ACCURACIES
    ],
}

_CONE_SOLVER = "ECOS" if "ECOS" in cp.installed_solvers() else "CLARABEL"  # it has few wheels


class LiteralProblem(Problem):
    """Clarabel solves the relaxation, and ECOS each allocation and fixed-share placement."""

    tolerance = 1e-7
    has_prices = False

    def __init__(self, batch: Batch, sites: Sequence[str] | None = None) -> None:
        super().__init__(batch, sites)
        if not any(self.system.divided):
            # The paper's program has every user in it, and the solver's last digits depend on that.
            self.bidders = list(range(len(self.system.users)))

    def relax(self) -> tuple[float, list[str]]:
        if not self.users:
            return 0.0, []
        most = max(map(len, self.batch.tasks_of.values()))
        enforce("sdp_tasks", most, "solver=cvxpy: the number of one user's tasks in a batch")
        lifted = [self._lift(user) for user in self.users]
        costs, constraints, placements, shares = zip(*lifted)
        limits = self._limits([sum(held[r] for held in shares) for r in range(3)])
        scale = sum(min(option.charge for option in task) for task in self.options) or 1.0
        every = [constraint for group in constraints for constraint in group]
        value = scale * _solve(sum(costs) / scale, every + limits, "CLARABEL", "the relaxation")
        # On badly scaled data a solver can report success far from the optimum.
        if not math.isclose(
            value, Problem(self.batch, self.sites).relax()[0], rel_tol=1e-5, abs_tol=1e-7 * scale
        ):
            raise _failure("CLARABEL", "the relaxation", "it misses the equivalent LP's value")
        sites = ["local"] * len(self.batch.tasks)
        for user, placement in zip(self.users, placements):
            weights = placement.value.reshape(-1, len(self.sites))
            for position, row in zip(self.batch.by_user[user], weights):
                sites[position] = self.sites[rounded(row.tolist())]
        return value, sites

    def _lift(self, user: int) -> tuple[Any, list[Any], Any, list[Any]]:
        """One user's block of the separable SDP: Z stands for z·zᵀ.

        z = [x, c^u, D^u, c^d, D^d, f^a, D^a, t, 1]. Shares are fractions of their capacity, and
        times are in a unit that suits the user, because the solver needs numbers near 1.
        """
        positions = self.batch.by_user[user]
        earlier, options = self.linear_loads(user)
        loads, backlog = np.array([option for own in options for option in own]), np.array(earlier)
        count = len(loads)
        unit = float(loads[:, 4:].sum() + backlog[4:].sum()) or 1.0
        matrix = cp.Variable((count + 8, count + 8), PSD=True)
        z = matrix[-1, :]
        x, t = z[:count], z[count + 6]
        shares, times = z[count : count + 6 : 2], z[count + 1 : count + 6 : 2]
        total = [(loads[:, field] @ x + backlog[field]) / unit for field in range(6)]
        constraints = [
            z[-1] == 1,
            z >= 0,
            cp.diag(matrix)[:count] == x,
            cp.sum(cp.reshape(x, (len(positions), len(self.sites)), order="C"), axis=1) == 1,
            total[5] <= t,
            times[0] + times[1] + times[2] <= t,
            times[0] + times[1] + total[4] <= t,
        ]
        for resource, capacity in enumerate(self.system.capacity):
            if self.market.is_limited[resource]:
                share = count + 2 * resource
                # Scaling a share's time is harmless here, and keeps the matrix entry near 1.
                most = max((loads[:, 1 + resource].sum() + backlog[1 + resource]) / unit, capacity)
                constraints.append(total[1 + resource] / most <= matrix[share, share + 1])
        cost = unit * (total[0] + self.system.users[user].delay_weight * t)
        return cost, constraints, x, [shares[resource] for resource in range(3)]

    def _limits(self, used: list[Any]) -> list[Any]:
        """The capacity constraints, on sums of shares given as fractions of `capacity`."""
        capacity, total = self.system.capacity, self.system.total_bandwidth
        limits = [fraction <= 1 for fraction in used]
        if math.isfinite(total):
            limits.append(capacity[0] / total * used[0] + capacity[1] / total * used[1] <= 1)
        return limits

    def _shares(self, loads: Loads) -> Sequence[Shares]:
        cost = partial(worst_case_cost, self.system, loads)
        shares = self._solved_shares(loads, _CONE_SOLVER)
        # After a stall, ECOS can report success a little short of the optimum.
        if _CONE_SOLVER == "ECOS" and cost(shares) > cost(super()._shares(loads)) * (1 + 1e-6):
            with suppress(SolverError):
                return min(shares, self._solved_shares(loads, "CLARABEL"), key=cost)
        return shares

    def _solved_shares(self, loads: Loads, solver: str) -> Sequence[Shares]:
        table = np.reshape(
            [self.market.for_sale(*own) for own in loads.items()], (-1, len(Load._fields))
        )
        capacity = np.where(self.market.is_limited, self.system.capacity, 1.0)
        seconds = table[:, 1:4] * self.market.is_limited / capacity
        if not seconds.any():
            return fill_capacity(self.market, seconds.tolist(), loads)
        # Each variable is a multiple of a first guess, so that unlike users are scaled alike.
        weights = np.array(list(map(self.market.weight, loads)))
        wanted = np.sqrt(weights[:, None] * seconds * capacity).tolist()
        first = fill_capacity(self.market, wanted, loads)
        guess = np.where(seconds > 0, [first[user] for user in loads], 0.0) / capacity
        seconds = np.divide(seconds, guess, out=np.zeros_like(guess), where=guess > 0)
        unit = np.maximum(seconds.sum(axis=1) + table[:, 4], table[:, 5])
        unit[unit == 0] = 1.0
        owner, resource = np.nonzero(guess)
        multiple, t = cp.Variable(len(owner)), cp.Variable(len(loads))
        times = cp.multiply(seconds[owner, resource] / unit[owner], cp.inv_pos(multiple))
        of_user = (owner == np.arange(len(loads))[:, None]).astype(float)
        used = [(guess[owner, resource] * (resource == kind)) @ multiple for kind in range(3)]
        constraints = [
            t >= table[:, 5] / unit,
            t >= of_user @ times,
            t >= (of_user * (resource < 2)) @ times + table[:, 4] / unit,
            *self._limits(used),
        ]
        scale = weights @ unit
        value = scale * _solve((weights * unit / scale) @ t, constraints, solver, "an allocation")
        guess[owner, resource] *= np.maximum(multiple.value, 1e-12)
        shares = fill_capacity(self.market, (guess * capacity).tolist(), loads)
        promised = value + table[:, 0].sum()
        if worst_case_cost(self.system, loads, shares) > promised * (1 + 1e-6):
            raise _failure(solver, "an allocation", "its shares miss its own optimum")
        return shares

    def _solve_programs(self, programs: Sequence[Program]) -> list[Fractions]:
        return [_solve_program(program) for program in programs]


def _solve_program(program: Program) -> Fractions:
    terms = np.array([option for options in program.options for option in options])
    owner = np.repeat(np.arange(len(program.options)), list(map(len, program.options)))
    scale = sum(min(map(sum, options)) for options in program.options) + sum(program.offsets) or 1.0
    x = cp.Variable(len(terms), nonneg=True)
    totals = (terms.T @ x + np.array(program.offsets)) / scale
    whole = (owner == np.arange(len(program.options))[:, None]) @ x == 1
    value = scale * _solve(totals[0] + cp.max(totals[1:]), [whole], _CONE_SOLVER, "a placement")
    return Fractions(value, [x.value[owner == task].tolist() for task in range(owner[-1] + 1)])


def _solve(objective: Any, constraints: list[Any], solver: str, what: str) -> float:
    problem = cp.Problem(cp.Minimize(objective), constraints)
    status = ""
    for settings in _TRIES[solver]:
        try:
            with warnings.catch_warnings():
                warnings.filterwarnings("ignore", "Solution may be inaccurate")  # we raise instead
                problem.solve(solver=solver, **settings)
            status = problem.status
        except cp.SolverError:
            status = "failed"
        if status == cp.OPTIMAL:
            return float(problem.value)
    raise _failure(solver, what, f"its status is {status}")


def _failure(solver: str, what: str, cause: str) -> SolverError:
    return SolverError(f"{solver} could not solve {what}: {cause}. Try the option solver=fast.")
