"""How many users a scenario has, and what they are called."""

import itertools
from collections.abc import Mapping
from typing import NamedTuple

from edgesim.basics.errors import InputError, suggestion, warn
from edgesim.basics.limits import enforce
from edgesim.reading.task_table import TaskTable
from edgesim.scenario.geography import Geography
from edgesim.scenario.schema import DEFAULTS, LOG_LISTS, PER_CAP_SECTIONS, Settings

_OTHER_LISTS = (*PER_CAP_SECTIONS, "area.", "tasks.rows", "tasks.graph")
"""The starts of the keys whose lists are not by user."""


class _Count(NamedTuple):
    """The number of users."""

    users: int
    source: str
    """What set it, in the words that come before the number in a message."""


def user_names(
    settings: Settings, table: TaskTable | None, geography: Geography, logged: int = 0
) -> list[str]:
    """The names from the file of places or else from the task table, and made-up ones after.

    `logged` is the number of users whose gains are in channel.file.
    """
    names = table.user_names if table else []
    lengths = _list_lengths(settings)
    if logged:
        lengths["channel.file"] = logged
    count = _count(settings, names, lengths, geography)
    if logged:
        del lengths["channel.file"]  # whoever deals the gains reports those that are left over
    enforce("users", count.users, "users.count")
    placed = geography.user_count
    if placed and count.users > placed:
        raise InputError(
            f"users.count is {count.users}, but {_file_key(geography)} has {placed} users. "
            "Remove the key."
        )
    if geography.user_names:
        names = _names_in_file(names, count.users, geography)
    if count.users < len(names):
        raise InputError(
            f"{count.source} {count.users}, but the task table has {len(names)} users. "
            "Remove the key."
        )
    _check_lengths(lengths, count)
    return _filled_up(names, count.users)


def _list_lengths(settings: Settings) -> dict[str, int]:
    """The length of each list that has a value per user, by its key."""
    lengths = {}
    for key in DEFAULTS:
        value = settings.value(key)
        if isinstance(value, tuple) and not key.startswith(_OTHER_LISTS):
            lengths[key] = len(value)
    return lengths


def _file_key(geography: Geography) -> str:
    if geography.tracks:
        return "mobility.file"
    return "users.file"


def _count(
    settings: Settings, in_table: list[str], lengths: Mapping[str, int], geography: Geography
) -> _Count:
    """The count from the first that gives one: the key, the places, the task table or a list."""
    if settings.is_given("users.count"):
        return _Count(settings.users.count, "users.count is")
    if geography.user_count:
        return _Count(geography.user_count, f"the number of users in {_file_key(geography)} is")
    if in_table and "users.position" not in lengths and "users.cap" not in lengths:
        return _Count(len(in_table), "the number of users in the task table is")
    if lengths:
        first = min(lengths, key=lambda key: key in LOG_LISTS)  # a list of logs only if no other
        return _Count(lengths[first], f"{first} has")
    return _Count(settings.users.count, "users.count is")


def _names_in_file(in_table: list[str], count: int, geography: Geography) -> list[str]:
    """The first `count` users of the file of places, who must include those of the task table."""
    known = dict.fromkeys(_naming_for(in_table, geography)[:count])
    for name in in_table:
        if name not in known:
            hint = suggestion(name, list(known)[:30])
            file = _file_key(geography)
            raise InputError(f"the task table has the user {name!r}, but {file} does not. {hint}")
    return list(known)


def _naming_for(wanted: list[str], geography: Geography) -> list[str]:
    """The users' names in their file, or their ids if the task table goes by those."""
    if geography.users:
        for names in geography.users.namings:
            if set(wanted) <= set(names):
                return names
    return geography.user_names or []


def _check_lengths(lengths: Mapping[str, int], count: _Count) -> None:
    """Refuse a list that has not one value per user. Logs are dealt in turn, so any number does."""
    for key, length in lengths.items():
        if key in LOG_LISTS and length:
            unused = length - count.users
            if unused > 0:
                warn(f"{key} has {length} logs for {count.users} users, so {unused} are not used")
        elif length != count.users or length == 0:
            raise InputError(
                f"{key} has {length} values, but {count.source} {count.users}. "
                "Give one, or one per user."
            )


def _filled_up(names: list[str], count: int) -> list[str]:
    """The names, and after them unused ones such as "u7" until there are `count`."""
    taken = set(names)
    made_up = (f"u{index}" for index in itertools.count(len(names)))
    unused = (name for name in made_up if name not in taken)
    return names + list(itertools.islice(unused, count - len(names)))
