"""Tools for task graphs: list scheduling, searches and a bound."""
