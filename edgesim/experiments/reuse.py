"""Whether the runs that a folder has saved are still what the policies and plug-ins would give."""

import hashlib
import math
from collections.abc import Callable, Collection, Iterable, Mapping
from pathlib import Path
from typing import Any

from edgesim.basics.errors import InputError, warn
from edgesim.experiments import folder as store
from edgesim.experiments.files_read import file_digest
from edgesim.experiments.fingerprint import Fingerprint, plugin_fingerprint
from edgesim.experiments.policy_options import PREFIX
from edgesim.experiments.study import Point, RunKey, Study
from edgesim.experiments.worker import Record
from edgesim.plugins.code import Code
from edgesim.plugins.source_file import SourceFile
from edgesim.policy.registry import PolicySpec

Runner = Callable[[list[RunKey]], Iterable[Record]]
Parts = dict[str, str]
"""The digests of a fingerprint, by the name of the part."""
_COMPARED = (
    *("cost", "energy", "usage", "delay_cost", "response_cost"),
    *("local_tasks", "cap_tasks", "cloud_tasks", "completed"),
)
_TOLERANCE = 1e-7
_MOST_STATES = 8
_WAY_OUT = "To keep the saved runs all the same, pass --no-verify, or verify=False in Python."


def check_versions(folder: Path, saved: Collection[RunKey], missing: Collection[RunKey]) -> None:
    """Keep the runs of a folder to one version, and say so if that is not this one."""
    manifest = store.read_manifest(folder)
    change = store.version_change(manifest)
    if change is None:
        return
    if not saved:  # every run will be this version's
        store.write_manifest(folder, manifest | {"versions": store.versions()})
    elif missing:
        raise InputError(
            f"{folder} {change}, whose numbers may differ. Add runs with that version, or pick "
            "another folder. `edgesim report` and `load_results` still read the saved runs."
        )
    else:
        warn(
            f"{folder} {change}. Its runs are all that version's, and this one may give other "
            "numbers. To run them again, pick another folder."
        )


def check_policies(folder: Path, study: Study, saved: Mapping[RunKey, Record]) -> None:
    """Refuse a policy whose parts, or whose files, are not those of the saved runs."""
    manifest = store.read_manifest(folder)
    known = manifest.get("fingerprints", {})
    saved = {key: record for key, record in saved.items() if key.policy in study.policies}
    for label in dict.fromkeys(key.policy for key in saved):
        if label and label in known:
            if parts := _changed_parts(known[label], Fingerprint(study.policies[label]).parts):
                raise _stale(folder, f"a policy's source differs. Of {label!r}, changed: {parts}")
        elif label and _differs_from_first_release(manifest, label, study.policies[label]):
            raise _stale(folder, f"a policy's source differs. Of {label!r}, changed: its file")
    files = {
        (key.policy, name, digest)
        for key, record in saved.items()
        for name, digest in record.get("files", {}).items()
    }
    for label, name, digest in sorted(files):
        if file_digest(name) not in (digest, None):
            reader = repr(label)
            if any(point.scenario.plugins for point in study.points):
                reader += " or a plug-in"
            raise _stale(folder, f"{name}, which {reader} reads, has changed")


def check_plugins(folder: Path, study: Study, saved: Collection[RunKey]) -> None:
    """Refuse a plug-in whose parts are not those of the saved runs."""
    known = store.read_manifest(folder).get("plugin_fingerprints", {})
    numbers = sorted({key.point for key in saved})
    states = {number: known[str(number)] for number in numbers if str(number) in known}
    varied = study.varied_keys
    # What no varied key names is the same at every point, and so also at a new one.
    fixed_states = [_split(state, varied)[0] for own in states.values() for state in own]
    for point in study.points:
        fixed, own = _split(_plugin_parts(point), varied)
        own_states = [_split(state, varied)[1] for state in states.get(point.number, [])]
        if parts := _changed_parts(fixed_states, fixed) or _changed_parts(own_states, own):
            raise _stale(folder, f"a plug-in's source differs. Changed: {parts}")


def _plugin_parts(point: Point) -> Parts:
    """The parts of its plug-ins and options. Those of one key, as of two users, count together."""
    prints = [(plugin.key, plugin_fingerprint(plugin)) for plugin in point.scenario.plugins]
    for option, value in point.options.items():
        if not isinstance(value, str | int | float | None):  # its text may not tell it apart
            prints.append((PREFIX + option, Fingerprint(Code(value))))
    parts: Parts = {}
    for key, fingerprint in prints:
        for part, digest in fingerprint.parts.items():
            name = f"of {key}, {part}"
            parts[name] = hashlib.sha256((parts.get(name, "") + digest).encode()).hexdigest()
    return parts


def _split(parts: Parts, varied_keys: Collection[str]) -> tuple[Parts, Parts]:
    """The parts that no varied key names, and the others."""
    fixed = {}
    varied = {}
    for name, digest in parts.items():
        key = name.removeprefix("of ").partition(", ")[0]
        if any(key.startswith(other) or other.startswith(key) for other in varied_keys):
            varied[name] = digest
        else:
            fixed[name] = digest
    return fixed, varied


def _changed_parts(states: list[Parts], now: Parts) -> str:
    """What differs from the first of the known states. It is empty if `now` is one of them."""
    if not states or now in states:
        return ""
    first = states[0]
    changed = [part for part in now | first if now.get(part) != first.get(part)]
    return "; ".join(sorted(changed))


def _with_state(states: list[Parts], now: Parts) -> list[Parts]:
    """The first state, the latest few, and this one."""
    if now in states:
        return states
    return [*states[:1], *states[1:][-_MOST_STATES:], now]


def _differs_from_first_release(manifest: Mapping[str, Any], label: str, spec: PolicySpec) -> bool:
    """Its digests can still be worked out for a file without options, but for nothing else."""
    file = spec.target
    digests = store.first_release_digests(manifest)
    if label not in digests or spec.options or not isinstance(file, SourceFile):
        return False
    text = "\0".join(["tuple", "tuple", repr(file.text), repr(file.attribute), "dict"])
    return bool(hashlib.sha256(text.encode(errors="replace")).hexdigest() != digests[label])


def note_policies(folder: Path, study: Study, anew: Collection[str] = ()) -> None:
    """Runs may fill a module's cache, so a policy is known both as it came and as they left it."""
    manifest = store.read_manifest(folder)
    before = manifest.get("fingerprints", {})
    known = {label: states for label, states in before.items() if label not in anew}
    for label in anew or study.policies:
        known[label] = _with_state(known.get(label, []), Fingerprint(study.policies[label]).parts)
    if known != before:
        store.write_manifest(folder, manifest | {"fingerprints": known})


def note_plugins(folder: Path, study: Study, anew: Collection[int] = ()) -> None:
    """Likewise for each point's plug-ins. Earlier states of the points in `anew` are forgotten."""
    manifest = store.read_manifest(folder)
    before = manifest.get("plugin_fingerprints", {})
    known = {number: states for number, states in before.items() if int(number) not in anew}
    for point in study.points:
        if parts := _plugin_parts(point):
            number = str(point.number)
            known[number] = _with_state(known.get(number, []), parts)
    if known != before:
        store.write_manifest(folder, manifest | {"plugin_fingerprints": known})


def check_rows(folder: Path, study: Study, saved: Mapping[RunKey, Record], run: Runner) -> int:
    """Run one saved run of each policy again, for what no fingerprint sees. Returns how many."""
    numbers = {point.number for point in study.points}
    probes: dict[str | None, RunKey] = {}
    for key in [*study.run_keys(), *saved]:
        if key in saved and key.point in numbers and key.policy in study.policies:
            probes.setdefault(key.policy, key)
    for record in list(run(list(probes.values()))):
        key = store.key_of(record)
        what = f"seed {key.seed} of {key.policy!r}"
        if "error" in record:
            raise _stale(folder, f"{what} now fails: {record['error'].splitlines()[-1]}")
        if change := _difference(saved[key], record):
            (again,) = run([key])
            if _difference(record, again):
                raise InputError(
                    f"{key.policy!r} does not repeat itself: seed {key.seed} gives other numbers "
                    f"each time, so the runs in {folder} cannot be checked. Draw random numbers "
                    f"only from its `rng`, and let an agent act greedily. {_WAY_OUT}"
                )
            raise _stale(folder, f"{what} was run again, and its {change}")
    return len(probes)


def _difference(then: Record, now: Record) -> str | None:
    for name in _COMPARED:
        old, new = (record.get("values", {}).get(name) for record in (then, now))
        if name in then["values"] and not _is_close(old, new):
            return f"{name} was {old}, and is now {new}"
    return None


def _is_close(old: Any, new: Any) -> bool:
    if isinstance(old, float) and isinstance(new, float):
        return math.isclose(old, new, rel_tol=_TOLERANCE)
    return bool(old == new)


def _stale(folder: Path, cause: str) -> InputError:
    return InputError(
        f"the runs in {folder} are out of date: {cause}. Pick another folder, or delete it. "
        + _WAY_OUT
    )
