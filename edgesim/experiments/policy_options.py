"""Varied keys of the form `policy.OPTION`, which set an option of the policies."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

from edgesim.basics.errors import InputError, suggestion, warn
from edgesim.plugins.code import loaded, option_parameters
from edgesim.policy.registry import PolicySpec, policy_errors

PREFIX = "policy."


def scenario_values(values: Mapping[str, Any]) -> dict[str, Any]:
    """Those of a point's values that belong to the scenario."""
    return {key: value for key, value in values.items() if not key.startswith(PREFIX)}


def option_values(values: Mapping[str, Any]) -> dict[str, Any]:
    """Those of a point's values that are options of policies, by the option's name."""
    return {
        key.removeprefix(PREFIX): value for key, value in values.items() if key.startswith(PREFIX)
    }


def with_options(spec: PolicySpec, options: Mapping[str, Any]) -> PolicySpec:
    """The policy with those of the options that it takes. If it takes none, it is `spec` itself."""
    taken = {name: value for name, value in options.items() if _takes(spec, name)}
    if not taken:
        return spec
    return replace(spec, options={**spec.options, **taken})


def check_option(name: str, specs: Iterable[PolicySpec]) -> None:
    """Refuse to vary an option that no policy takes, or that one fixes. Name those that lack it."""
    specs = list(specs)
    for spec in specs:
        if name in spec.options:
            raise InputError(f"{PREFIX}{name} is varied, and {spec.label!r} sets it too")
    lacking = [spec.label for spec in specs if not _takes(spec, name)]
    if len(lacking) == len(specs):
        known = dict.fromkeys(option for spec in specs for option in _option_names(spec))
        raise InputError(f"none of the policies has the option {name!r}. {suggestion(name, known)}")
    if lacking:
        warn(
            f"{PREFIX}{name} is no option of {', '.join(lacking)}, "
            "whose runs are therefore the same at each of its values"
        )


def _takes(spec: PolicySpec, name: str) -> bool:
    names = _option_names(spec)
    return name in names or "**" in names


def _option_names(spec: PolicySpec) -> list[str]:
    """The options that a policy takes. "**" stands for any."""
    with policy_errors(spec.label):
        parameters = option_parameters(loaded(spec.target), ("batch", "rng"))
    names = ["order"]  # every policy has it
    for parameter in parameters:
        if parameter.kind == parameter.VAR_KEYWORD:
            names.append("**")
        else:
            names.append(parameter.name)
    return names
