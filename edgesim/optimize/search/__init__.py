"""Ways to improve a placement."""
