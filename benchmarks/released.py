"""Each workload beside release 5047043. Usage: python benchmarks/released.py [WORD ...]

With words, only the workloads whose names have one of them are run.
"""

import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
from workloads import WORKLOADS

_RELEASE = "5047043"
_PACKAGES = {"edgesim": "edgesim", "policies": "edgesim_policies", "scenarios": "edgesim_scenarios"}
_HERE = Path(__file__).parent
_TURNS = 2


def unpack_release(folder: str) -> None:
    """Put the release's three packages into a folder."""
    for source, package in _PACKAGES.items():
        pack = ["git", "archive", f"--prefix={package}/", f"{_RELEASE}:{source}"]
        archive = subprocess.check_output(pack, cwd=_HERE.parent)
        subprocess.run(["tar", "-x", "-C", folder], input=archive, check=True)


def compare(name: str, folder: str) -> None:
    """Print one row. Each side runs in turn, in a process of its own."""
    # Both start from compiled modules, as an installed package does.
    today = os.environ | {"PYTHONDONTWRITEBYTECODE": "", "PYTHONPYCACHEPREFIX": f"{folder}/cache"}
    today |= {"PYTHONWARNINGS": "ignore"}
    released = today | {"PYTHONPATH": folder}
    command = [sys.executable, str(_HERE / "workloads.py"), name]
    turns = [
        [
            json.loads(subprocess.check_output(command, env=env, cwd=_HERE))
            for env in (today, released)
        ]
        for _ in range(_TURNS)
    ]
    (seconds, megabytes), (old_seconds, old_megabytes) = np.min(turns, axis=0)
    times = f"{old_seconds:.3g} s | {seconds:.3g} s | {old_seconds / seconds:.2f}"
    print(f"| {name} | {times} | {old_megabytes:,.0f} MB | {megabytes:,.0f} MB |", flush=True)


def main(words: list[str]) -> None:
    """Print the table."""
    print(f"| work | {_RELEASE} | today | speed-up | memory of {_RELEASE} | today |")
    print("|---|---|---|---|---|---|")
    with tempfile.TemporaryDirectory() as folder:
        unpack_release(folder)
        for name in WORKLOADS:
            if not words or any(word in name for word in words):
                compare(name, folder)


if __name__ == "__main__":
    main(sys.argv[1:])
