"""Tracks that were read without fault, and yet do not give the run that was meant."""

from edgesim.basics.errors import warn
from edgesim.reading.headers import Role, folded, plays
from edgesim.reading.tracks.samples import Tracks
from edgesim.reading.units import CPU_RATE
from edgesim.scenario.scenario import Scenario
from edgesim.scenario.schema import TableSection, Users

_NOT_PER_USER = {"count", "position", "file", "columns", *TableSection.model_fields}
_CPU_RATE = Role(("cpurate", "cpu", "mips"), CPU_RATE)


def report_tracks(scenario: Scenario) -> None:
    """Warn of users who come too late, and of values in the file that were meant for them."""
    if tracks := scenario.geography.tracks:
        _report_late_users(scenario, tracks)
        _report_overruled_start(tracks)
        _report_unused_values(scenario, tracks)


def _report_late_users(scenario: Scenario, tracks: Tracks) -> None:
    if not (scenario.is_dynamic or scenario.users_leave):
        return  # a single batch finds everyone waiting
    settings = scenario.settings
    comings = tracks.times[tracks.starts[: len(scenario.system.users)]]
    first = float(comings.min())
    end = scenario.horizon
    latest = (settings.arrivals.warmup + end) / 2
    if scenario.is_traced:  # the table may put its tasks as late as the tracks
        latest = end
    late = int((comings > end).sum())
    if first > latest:
        start = repr(first + settings.mobility.start).removesuffix(".0")
        warn(
            f"the first user of mobility.file comes at {first:,.10g} s, and arrivals end at "
            f'{end:,.10g} s. To begin with that user, set mobility.start = "{start} s".'
        )
    elif late and isinstance(settings.mobility.file, list):
        warn(
            f"{late} of the {len(comings)} users of mobility.file come after arrivals end at "
            f"{end:,.10g} s, as all files share one clock. Pick files of the same hours, or "
            "change mobility.start or arrivals.until."
        )


def _report_overruled_start(tracks: Tracks) -> None:
    if tracks.chosen_start is None or tracks.clock_start is None:
        return
    lead = tracks.chosen_start - tracks.clock_start
    if lead > 0:
        warn(
            f"the run begins {lead:,.10g} s before mobility.start, as another file has earlier "
            "time stamps and shares the tracks' clock. Remove its earlier rows."
        )


def _report_unused_values(scenario: Scenario, tracks: Tracks) -> None:
    for name in sorted(tracks.unused):
        key = _user_key(name)
        if key and not scenario.settings.is_given(key):
            warn(
                f"{tracks.points.source}: {name!r} is not used, as tracks give only places and "
                f"times. Set {key}, which takes a list with a value for each user."
            )


def _user_key(name: str) -> str | None:
    """The key under [users] that a column or attribute is named like, perhaps with a unit."""
    if plays(name, _CPU_RATE):
        return "users.cpu_rate"
    for key in Users.model_fields:
        if key in _NOT_PER_USER:
            continue
        if folded(name) == folded(key) or ("_" in key and folded(name).startswith(folded(key))):
            return f"users.{key}"
    return None
