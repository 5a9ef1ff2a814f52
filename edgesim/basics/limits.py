"""Size limits that turn a slip of the finger into an error instead of an exhausted machine."""

import os

from edgesim.basics.errors import InputError

DEFAULTS = {
    "file_bytes": 500_000_000,
    "nesting": 32,
    "users": 100_000,
    "caps": 10_000,
    "positions": 50_000_000,
    "tasks": 10_000_000,
    "epochs": 5_000_000,
    "runs": 1_000_000,
    "rate_changes": 20_000_000,
    "restarts": 1_000_000,
    "sdp_tasks": 40,
}


def limit(name: str) -> float:
    """The limit in force: the environment variable EDGESIM_MAX_<NAME>, or the default."""
    text = os.environ.get(_variable(name), DEFAULTS[name])
    try:
        return float(text)
    except ValueError:
        raise InputError(f"{_variable(name)} must be a number, not {text!r}") from None


def enforce(name: str, amount: float, what: str) -> None:
    """Refuse an `amount` above the limit called `name`."""
    allowed = limit(name)
    if amount > allowed:
        shown = f"{amount:,.0f}" if amount < 1e18 else "more than 1e18"
        raise InputError(
            f"{what}: {shown} is above the limit of {allowed:,.0f}. "
            f"If that is intended, raise it with the environment variable {_variable(name)}."
        )


def _variable(name: str) -> str:
    return f"EDGESIM_MAX_{name.upper()}"
