"""Frames in which each device either computes, or sends to the CAP in its own part of the time."""
