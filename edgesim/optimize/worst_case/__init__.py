"""The paper's problem for one batch, on its two solver routes."""
