"""The shipped scenario files and experiment scripts."""
