"""Allocation, relaxation, search steps and lower bounds: the parts that policies are made of."""

from edgesim.optimize.problem import worst_case_problem
from edgesim.optimize.steps import alternate, random_start, relax_and_round, tune

__all__ = ["alternate", "random_start", "relax_and_round", "tune", "worst_case_problem"]
