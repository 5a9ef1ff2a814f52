"""The scenarios that ship with edgesim."""

from importlib import resources
from pathlib import Path

DEFAULT_SCENARIO = "paper-cap"


def shipped_scenarios() -> dict[str, Path]:
    folder = Path(str(resources.files("edgesim_scenarios")))
    return {path.stem: path for path in sorted(folder.glob("*.toml"))}


def description(path: Path) -> str:
    """The comment on a scenario's first line."""
    return path.read_text(encoding="utf-8").partition("\n")[0].lstrip("# ")
