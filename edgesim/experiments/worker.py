"""One run of a study, as plain data. It is the same in every process that does it."""

import pickle
from typing import Any

from edgesim.basics.errors import EdgesimError
from edgesim.experiments.files_read import files_read
from edgesim.experiments.references import reference_values
from edgesim.experiments.study import Extras, RunKey
from edgesim.run.result import Run
from edgesim.run.simulation import Simulation, run_quietly
from edgesim.scenario.scenario import Scenario, plain

Record = dict[str, Any]
POSITION_FIELDS = ("epoch", "user", "site", "lower", "measured", "upper")


def perform(key: RunKey, given: Scenario | bytes, policy: bytes | None, extras: Extras) -> Record:
    """Do one run. A scenario that comes as a pickle gives it a copy of its own."""
    record: Record = key._asdict()
    try:
        scenario = pickle.loads(given) if isinstance(given, bytes) else given
        if policy is None:
            values = reference_values(scenario, key.seed, extras.certify, extras.positions)
            return record | {"values": values}
        with files_read() as files:  # each run unpacks its own copy, and sees no other's traces
            run = run_quietly(Simulation(scenario, key.seed), pickle.loads(policy))
        taken = {*record, *run.summary}
        info = {name: value for name, value in run.policy_info.items() if name not in taken}
        values = {**run.summary, **info, **run.timing}
        record |= {"values": plain(values), "notes": list(run.notes)}
        record["responses"] = run._spread
        record |= {"files": files} if files else {}
        return record | {"positions": _positions(run)} if extras.positions else record
    except Exception as error:
        return failure(key, error)


def failure(key: RunKey, error: Exception) -> Record:
    kind = "" if isinstance(error, EdgesimError) else f"{type(error).__name__}: "
    return key._asdict() | {"error": f"{kind}{error}"}


def _positions(run: Run) -> list[list[Any]]:
    """Each delay at a site that the user has work at, if both its bounds hold."""
    return [
        [row.get("epoch", 0), row["user"], site, *delays]
        for row in plain(run.users.to_dict("records"))
        for site in ("cap", "cloud")
        if None not in (delays := [row[f"t_{site}{end}"] for end in ("_lower", "", "_upper")])
        and delays[1] > 0
    ]
