"""Importing the package leaves the garbage collector as the program had set it."""

import subprocess
import sys

import pytest


@pytest.mark.parametrize("setting", ["pass", "gc.disable()", "gc.freeze(); gc.set_threshold(9)"])
def test_the_collector_is_left_as_it_was(setting):
    state = "gc.isenabled(), gc.get_threshold(), gc.get_freeze_count() > 0"
    script = f"import gc; {setting}; was = {state}; import edgesim.cli; assert was == ({state})"
    subprocess.run([sys.executable, "-c", script], check=True)
