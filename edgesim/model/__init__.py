"""The system, its batches and plans, and the one cost model."""
