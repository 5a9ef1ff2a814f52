"""The best shares for a placement, through prices on the capacities."""
