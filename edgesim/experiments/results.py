"""A study's records as tables."""

import math
import os
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

import pandas as pd

from edgesim.basics.errors import InputError
from edgesim.experiments.folder import read_journal, read_manifest
from edgesim.experiments.responses import response_table
from edgesim.experiments.statistics import by_point, varied_keys
from edgesim.experiments.study import RunKey
from edgesim.experiments.worker import POSITION_FIELDS, Record

TIMINGS = ("plan_seconds", "simulate_seconds")
"""The only columns that differ when a run is repeated."""
_COINCIDING = 1e-9
_BOUNDED = {"paper": "cost", "certified": "cost", "response": "response_cost"}


@dataclass(frozen=True)
class Results:
    """The tables of an experiment."""

    runs: pd.DataFrame
    """A row per run."""
    positions: pd.DataFrame
    """For `bounds`: a row per run, user and remote site, with the delay's place between its
    lower bound (0) and its upper bound (1). The place is empty where they coincide."""
    name: str | None = None
    """The scenario's name. The folders of early releases lack it."""
    measure: str | None = None
    """The column of `runs` that the experiment was asked to lead with, if any."""
    _responses: list[tuple[dict[str, Any], Record]] = field(default_factory=list, repr=False)

    @cached_property
    def responses(self) -> pd.DataFrame:
        """A row per run and `level`, from 0 to 1, with that quantile of its response times.

        They are the times of the `completed` tasks among those that `arrived`. Where there are
        task graphs, a graph counts as one task. If none completed, `response` is empty.
        """
        return response_table([*varied_keys(self.runs), "policy", "seed"], self._responses)

    @property
    def distribution(self) -> pd.DataFrame:
        """Quantiles of the positions, per point, policy and site."""
        keys = [*varied_keys(self.positions), "policy", "site"]
        names = {0.05: "p05", 0.25: "p25", 0.5: "median", 0.75: "p75", 0.95: "p95"}
        rows = []
        for labels, group in by_point(self.positions, keys):
            places = group["position"].dropna()
            counts = {"delays": len(places), "coinciding": len(group) - len(places)}
            rows.append(labels | counts | {name: places.quantile(q) for q, name in names.items()})
        return pd.DataFrame(rows, columns=[*keys, "delays", "coinciding", *names.values()])


def tabulate(settings: Mapping[str, Any], records: Mapping[RunKey, Record]) -> Results:
    """`settings` is the study as its folder describes it."""
    runs = []
    positions = []
    responses = []
    seeds = range(settings["first_seed"], settings["first_seed"] + settings["runs"])
    numbers = settings.get("point_numbers", range(len(settings["varied"])))
    for point, varied in zip(numbers, settings["varied"], strict=True):
        for policy in settings["policies"]:
            for seed in seeds:
                labels = {"policy": policy, "seed": seed} | _numbers(varied)
                record = records.get(RunKey(point, seed, policy), {"error": "not run yet"})
                shared = records.get(RunKey(point, seed, None), {})
                values = _numbers(record.get("values", {}) | shared.get("values", {}))
                own = [_position(entry) for entry in record.get("positions", ())]
                values |= _gaps(values) | (_tightness(values, own) if "positions" in record else {})
                runs.append(labels | values | {"error": record.get("error") or shared.get("error")})
                positions += [labels | row for row in own]
                if "responses" in record:
                    responses.append((labels, record["responses"]))
    frame = pd.DataFrame(runs)
    if "cost" not in frame:
        frame["cost"] = math.nan
    for name in frame.columns[2 + len(settings["varied"][0]) :]:
        if name != "error" and frame[name].dtype == object:  # flags with gaps
            frame[name] = frame[name].astype(float)
    last = [name for name in (*TIMINGS, "error") if name in frame]
    columns = ["policy", "seed", *settings["varied"][0], *POSITION_FIELDS, "position"]
    measure = settings.get("measure")
    if measure not in frame:
        measure = None
    return Results(
        frame[[name for name in frame if name not in last] + last],
        pd.DataFrame(positions, columns=columns),
        settings.get("name"),
        measure,
        responses,
    )


def _numbers(values: Mapping[str, Any]) -> dict[str, Any]:
    special = {None: math.nan, "inf": math.inf, "-inf": -math.inf}
    return {name: special.get(value, value) for name, value in values.items()}


def _position(entry: list[Any]) -> dict[str, Any]:
    lower, measured, upper = entry[-3:]
    is_open = upper - lower > _COINCIDING * upper
    place = (measured - lower) / (upper - lower) if is_open else math.nan
    return dict(zip(POSITION_FIELDS, entry)) | {"position": place}


def _excess(value: float, reference: float) -> float:
    return value / reference - 1 if reference else math.nan


def _gaps(values: Mapping[str, float]) -> dict[str, float]:
    return {
        f"{name}_gap": _excess(
            math.nan if values.get("lost", 0) > 0 else values.get(cost, math.nan),
            values[f"{name}_lower_bound"],
        )
        for name, cost in _BOUNDED.items()
        if f"{name}_lower_bound" in values
    }


def _tightness(values: Mapping[str, float], positions: list[dict[str, Any]]) -> dict[str, float]:
    result = {"overstatement": _excess(values["cost_upper"], values["cost"])}
    for site in ("cap", "cloud"):
        places = [row["position"] for row in positions if row["site"] == site]
        known = [place for place in places if not math.isnan(place)]
        result[f"{site}_position"] = sum(known) / len(known) if known else math.nan
    return result


def load_results(folder: str | os.PathLike[str]) -> Results:
    """Open the folder of a comparison, a sweep or a study of bounds, finished or not."""
    settings = read_manifest(Path(folder))["settings"]
    try:
        return tabulate(settings, read_journal(Path(folder)))
    except (KeyError, TypeError, ValueError, IndexError) as error:
        raise InputError(f"{folder}: is not the folder of one experiment ({error!r})") from None
