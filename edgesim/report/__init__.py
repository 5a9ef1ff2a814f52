"""One interactive page for a run or an experiment."""
