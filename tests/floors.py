"""Prints pip constraints that hold each requirement at the lowest version that we declare."""

import tomllib
from pathlib import Path

project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text())["project"]
extras = project["optional-dependencies"]
for requirement in (
    project["dependencies"] + extras["dask"] + extras["gym"] + extras["parquet"] + extras["report"]
):
    name, _, floor = requirement.partition(";")[0].partition(",")[0].partition(">=")
    print(f"{name.partition('[')[0]}=={floor}")
