"""Many runs: comparisons, sweeps, the tightness of bounds, and the figures of the paper."""
