"""Allocation, relaxation, search steps and lower bounds: the parts that policies are made of."""

from edgesim.optimize.search.mumto_steps import alternate, random_start, relax_and_round, tune
from edgesim.optimize.worst_case.solvers import worst_case_problem

__all__ = ["alternate", "random_start", "relax_and_round", "tune", "worst_case_problem"]
