"""CAPs or users with their places, from a table or from GeoJSON points."""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, Protocol

from edgesim.basics.errors import InputError, warn
from edgesim.reading.coordinates import COORDINATE_ROLES, table_points
from edgesim.reading.grid import TableSettings
from edgesim.reading.headers import Column, Role, folded, plays
from edgesim.reading.place_columns import KeyColumn, key_values, report_lookalikes
from edgesim.reading.projection import Points
from edgesim.reading.text import decode, parse_document, read_bytes

if TYPE_CHECKING:  # the readers of tables are slow to load, so they load on first use
    from edgesim.reading.table import Table

_NAMES = {"name": Role(("name",)), "id": Role(("id",))}
PLACE_ROLES = {
    "cap": COORDINATE_ROLES | _NAMES,
    "users": COORDINATE_ROLES | _NAMES | {"cap": Role(("cap",))},
}
_NAMING_HEADERS = {
    "cap": ("name", "sitename", "capname", "cap", "capid", "siteid", "userid", "id"),
    "users": ("name", "username", "user", "userid", "id", "siteid", "capid"),
}
"""The columns that may name the rows. The first that tells all rows apart does."""
_ID_HEADERS = ("id", "siteid", "userid", "capid")
_GEOJSON = re.compile(
    r'"type"\s*:\s*"(Feature|FeatureCollection|GeometryCollection|Point|MultiPoint)"'
)


class FileSettings(TableSettings, Protocol):
    @property
    def file(self) -> str | None: ...
    @property
    def columns(self) -> dict[str, Column]: ...


@dataclass(frozen=True, repr=False)
class Places:
    """The rows of a file of CAPs or users."""

    points: Points
    namings: list[list[str]]
    """Each column that tells all rows apart, such as a name and an id. The best comes first."""
    values: dict[str, tuple[Any, ...]]
    """By scenario key, the value of each row."""
    caps: list[str] | None
    digest: str

    @property
    def names(self) -> list[str] | None:
        return self.namings[0] if self.namings else None


def read_places(settings: FileSettings, section: str, keys: Mapping[str, KeyColumn]) -> Places:
    """The file of a section. `keys` has the scenario keys that its columns may give, by role."""
    path = Path(str(settings.file))
    roles = PLACE_ROLES[section] | {role: column.role for role, column in keys.items()}
    roles |= {header: Role((header,)) for header in _NAMING_HEADERS[section]}
    table = _open(path, roles, settings, section)
    places = table.read(partial(_places, table, keys, settings.decimal, table.grid.digest()))
    if not len(table.grid):
        raise InputError(f"{path}: has no places")
    report_lookalikes(table, keys)
    if section == "users" and "cap" not in table:
        _report_cap_ids(table, places)
    return places


def _report_cap_ids(table: Table, places: Places) -> None:
    """Warn of a column such as "site_id" in a table of users, unless it names them."""
    for role in ("capid", "siteid"):
        if role in table and table.names(role, may_be_blank=True) != places.names:
            header = table.grid.header[table.columns[role]]
            table.warn(
                f"the column {header!r} is not used. If it gives each user's CAP, "
                f'set users.columns.cap = "{header}".'
            )


def _open(path: Path, roles: Mapping[str, Role], settings: FileSettings, section: str) -> Table:
    from edgesim.reading.files import is_text, open_table
    from edgesim.reading.records import records_grid
    from edgesim.reading.table import Table

    data = read_bytes(path)
    if is_text(data) and b"{" in data[:2000] and b'"coordinates"' in data.replace(b"\0", b""):
        text = decode(data, path, settings.encoding, f"{section}.encoding")
        if _GEOJSON.search(text):
            grid = records_grid(_geojson_records(text, str(path)), str(path))
            return Table(grid, roles, settings.columns, settings, section)
    return open_table(path, roles, settings.columns, settings, section, data)


def _places(
    table: Table, keys: Mapping[str, KeyColumn], decimal: str | None, digest: str
) -> Places:
    points = table_points(table)
    caps = None
    if table.section == "users" and "cap" in table:
        caps = table.names("cap")
    return Places(points, _namings(table), key_values(table, keys, decimal), caps, digest)


def _namings(table: Table) -> list[list[str]]:
    """The columns that can name the rows. Published lists often repeat a name or leave one out."""
    roles = [role for role in _NAMING_HEADERS[table.section] if role in table]
    if table.is_mapped("id"):
        roles.sort(key=lambda role: role.endswith("id") and role != "id")
    namings: list[list[str]] = []
    for role in roles:
        names = table.names(role, may_be_blank=not table.is_mapped(role))
        if "" not in names and len(set(names)) == len(names):
            namings.append(names)
        elif not namings:
            _report_unfit_names(table, role, names)
    return namings


def _report_unfit_names(table: Table, role: str, names: list[str]) -> None:
    first: dict[str, int] = {}
    row = next(r for r, name in enumerate(names) if not name or first.setdefault(name, r) != r)
    problem = f"{names[row]!r} comes twice" if names[row] else "it is empty"
    if table.is_mapped(role):
        raise table.grid.error(row, table.columns[role], problem)
    header = table.grid.header[table.columns[role]]
    table.warn(f"{header!r} is not used for names: in row {table.grid.row_numbers[row]}, {problem}")


def _geojson_records(text: str, source: str) -> list[dict[str, Any]]:
    """A row for each point, with the properties of its feature."""
    document = parse_document(text, "JSON", source)
    features = document.get("features", [document]) if isinstance(document, dict) else document
    records = []
    others = 0
    listed: list[Any] = features if isinstance(features, list) else [None]
    for number, feature in enumerate(listed, start=1):
        try:
            points = list(_points(feature.get("geometry", feature) or {}))
            facts = _properties(feature)
            records += [facts | {"longitude": x, "latitude": y} for x, y, *_ in points]
        except (AttributeError, TypeError, ValueError):
            raise InputError(f"{source}: feature {number} is no GeoJSON point") from None
        others += not points
    if not records:
        raise InputError(f"{source}: has no GeoJSON points")
    if others:
        warn(f"{source}: {others} features are no points, and are left out")
    return records


def _points(geometry: Any) -> Iterator[Any]:
    """The coordinates of each point of a geometry. Lines and areas have none."""
    kind = geometry.get("type")
    if kind == "Point":
        yield geometry.get("coordinates")
    elif kind == "MultiPoint":
        yield from geometry.get("coordinates")
    elif kind == "GeometryCollection":
        for part in geometry.get("geometries"):
            yield from _points(part)


def _properties(feature: Any) -> dict[str, Any]:
    """A feature's properties and id, less any coordinates: those of its geometry count."""
    facts = {
        key: value
        for key, value in (feature.get("properties") or {}).items()
        if not any(plays(key, role) for role in COORDINATE_ROLES.values())
    }
    if "id" in feature and not any(folded(key) in _ID_HEADERS for key in facts):
        facts["id"] = feature["id"]
    return facts
