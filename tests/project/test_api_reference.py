"""The API reference lists every public name, and each says what it is for."""

import importlib
import re

import pytest
from helpers import ROOT

LISTED = re.findall(r"^::: (\S+)", (ROOT / "docs/api.md").read_text("utf-8"), re.M)


@pytest.mark.parametrize("name", ["edgesim", "edgesim.plot", "edgesim.optimize", "edgesim.gym"])
def test_every_public_name_is_listed_and_has_a_docstring(name):
    module = importlib.import_module(name)
    public = set(module.__all__) - {"__version__", "plot"}
    assert {
        entry.rpartition(".")[2] for entry in LISTED if entry.rpartition(".")[0] == name
    } == public
    assert [each for each in public if not getattr(module, each).__doc__] == []
