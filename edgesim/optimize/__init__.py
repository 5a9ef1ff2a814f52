"""Allocation, relaxation, search steps and lower bounds: the parts that policies are made of."""
