"""CAPs or users with their places, from a table or from GeoJSON points."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any, Protocol

from edgesim.errors import InputError, warn
from edgesim.reading import units
from edgesim.reading.coordinates import COORDINATE_ROLES, table_points
from edgesim.reading.files import is_text, open_table
from edgesim.reading.grid import TableSettings
from edgesim.reading.headers import Column, Role, plays
from edgesim.reading.projection import Points
from edgesim.reading.records import records_grid
from edgesim.reading.table import Table
from edgesim.reading.text import decode, parse_document, read_bytes

_ID = Role(("id", "siteid", "userid", "capid"))
PLACE_ROLES = {
    "cap": COORDINATE_ROLES
    | {"name": Role(("name", "cap", "sitename")), "id": _ID}
    | {"cpu_rate": Role(("cpurate", "cpu"), units.CPU_RATE, usual_least=1e5)},
    "users": COORDINATE_ROLES
    | {"name": Role(("name", "user", "username")), "id": _ID, "cap": Role(("cap",))},
}
_GEOJSON = re.compile(r'"type"\s*:\s*"(Feature|FeatureCollection|Point|MultiPoint)"')


class FileSettings(TableSettings, Protocol):
    @property
    def file(self) -> str | None: ...
    @property
    def columns(self) -> dict[str, Column]: ...


@dataclass(frozen=True, repr=False)
class Places:
    points: Points
    names: list[str] | None
    cpu_rates: list[float] | None
    caps: list[str] | None
    digest: str


def read_places(settings: FileSettings, section: str) -> Places:
    path, roles = Path(str(settings.file)), PLACE_ROLES[section]
    data = read_bytes(path)
    if is_text(data) and b"{" in data[:2000] and b'"coordinates"' in data.replace(b"\0", b""):
        text = decode(data, path, settings.encoding, f"{section}.encoding")
        records = _geojson_records(text, str(path), roles) if _GEOJSON.search(text) else None
    else:
        records = None
    if records is None:
        table = open_table(path, roles, settings.columns, settings, section, data)
    else:
        table = Table(records_grid(records, str(path)), roles, settings.columns, settings, section)
    places = table.read(partial(_places, table, table.grid.digest()))
    if not len(table.grid):
        raise InputError(f"{path}: has no places")
    return places


def _places(table: Table, digest: str) -> Places:
    points = table_points(table)
    rates = table.quantities("cpu_rate") if "cpu_rate" in table else None
    return Places(
        points, _names(table), rates, table.names("cap") if "cap" in table else None, digest
    )


def _names(table: Table) -> list[str] | None:
    """Published lists often repeat a name or leave one out, so an id may stand in."""
    for role in [role for role in ("name", "id") if role in table]:
        names = table.names(role, may_be_blank=not table.is_mapped(role))
        if "" not in names and len(set(names)) == len(names):
            return names
        first: dict[str, int] = {}
        row = next(r for r, name in enumerate(names) if not name or first.setdefault(name, r) != r)
        problem = f"{names[row]!r} comes twice" if names[row] else "it is empty"
        if table.is_mapped(role):
            raise table.grid.error(row, table.columns[role], problem)
        header = table.grid.header[table.columns[role]]
        table.warn(
            f"{header!r} is not used for names: in row {table.grid.row_numbers[row]}, {problem}"
        )
    return None


def _geojson_records(text: str, source: str, roles: Mapping[str, Role]) -> list[dict[str, Any]]:
    document = parse_document(text, "JSON", source)
    features = document.get("features", [document]) if isinstance(document, dict) else document
    records, others = [], 0
    listed: list[Any] = features if isinstance(features, list) else [None]
    for number, feature in enumerate(listed, start=1):
        try:
            geometry = feature.get("geometry", feature) or {}
            kind, given = geometry.get("type"), geometry.get("coordinates")
            points: Any = {"Point": [given], "MultiPoint": given}.get(str(kind), [])
            facts = {
                key: value
                for key, value in (feature.get("properties") or {}).items()
                if not any(plays(key, role) for role in COORDINATE_ROLES.values())
            }
            if "id" in feature and not any(plays(key, roles["id"]) for key in facts):
                facts["id"] = feature["id"]
            records += [facts | {"longitude": x, "latitude": y} for x, y, *_ in points]
        except (AttributeError, TypeError, ValueError):
            raise InputError(f"{source}: feature {number} is no GeoJSON point") from None
        others += not points
    if not records:
        raise InputError(f"{source}: has no GeoJSON points")
    if others:
        warn(f"{source}: {others} features are no points, and are left out")
    return records
