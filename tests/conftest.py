import random
from collections import defaultdict, namedtuple

import pytest
from hypothesis import settings

from edgesim.cli import main

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")

Outcome = namedtuple("Outcome", "status out err")


def pytest_addoption(parser):
    parser.addoption("--all-cases", action="store_true", help="run every case of a sampled test")


def pytest_collection_modifyitems(config, items):
    """Of a slow test's many cases, the same third runs each time."""
    cases = defaultdict(list)
    for item in items:
        if item.get_closest_marker("sampled") and not config.getoption("--all-cases"):
            cases[item.originalname].append(item)
    left_out = {
        item
        for name, own in cases.items()
        for item in random.Random(name).sample(own, 2 * len(own) // 3)
    }
    config.hook.pytest_deselected(items=list(left_out))
    items[:] = [item for item in items if item not in left_out]


@pytest.fixture
def cli(capsys, tmp_path, monkeypatch):
    """Runs the command line in an empty folder."""
    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        with pytest.raises(SystemExit) as stop:
            main([str(argument) for argument in arguments])
        return Outcome(stop.value.code or 0, *capsys.readouterr())

    return run
