"""Placement as a linear program."""
