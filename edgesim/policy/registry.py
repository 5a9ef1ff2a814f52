"""From a policy's name, file or callable to something that a run can call."""

import inspect
import re
import traceback
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cache
from importlib.metadata import EntryPoint, entry_points
from pathlib import Path
from typing import Any, NoReturn

from edgesim.basics.errors import EdgesimError, InputError, PluginError, PolicyError, choose
from edgesim.model.plan import Policy
from edgesim.plugins.code import check_options, instantiate, loaded, option_parameters
from edgesim.plugins.naming import as_written, file_reference, label_of, parse_options
from edgesim.plugins.source_file import SourceFile
from edgesim.reading.typed_values import split_outside_brackets

_PACKAGE_FOLDER = str(Path(__file__).parents[1])


@cache
def registered_policies() -> dict[str, EntryPoint]:
    """The policies that installed packages offer, by name."""
    return {point.name: point for point in entry_points(group="edgesim.policies")}


@dataclass(frozen=True)
class PolicySpec:
    """A policy as the user named it."""

    label: str
    target: SourceFile | Callable[..., Any]
    options: Mapping[str, Any] = field(default_factory=dict)

    def fresh(self) -> Policy:
        """A policy for one run: a file is run anew, a class made anew and an object copied."""
        with policy_errors(self.label):
            target = loaded(self.target)
            parameters = option_parameters(target, ("batch", "rng"))
            check_options(parameters, self.options, others=["order"])
            takes_order = any(parameter.name == "order" for parameter in parameters)
            if takes_order or "order" not in self.options:
                return instantiate(target, self.options)
            from edgesim.policy.ordering import ORDERS, with_order  # it loads the forecasts

            options = dict(self.options)
            order = choose("order", options.pop("order"), ORDERS)
            return with_order(instantiate(target, options), order)


PolicySource = str | Callable[..., Any] | PolicySpec


def policy_spec(source: PolicySource) -> PolicySpec:
    """The policy that a name, a "file.py:name" or a callable stands for."""
    if isinstance(source, PolicySpec):
        return source
    if callable(source):
        return PolicySpec(label_of(source), source)
    if not isinstance(source, str):
        raise InputError(f"a policy is a name or a callable, not {type(source).__name__}")
    if reference := file_reference(source):
        code = reference.read("my_policy")
        return PolicySpec(as_written(source), code, parse_options(reference.options))
    name, _, options = source.partition(":")
    point = registered_policies()[choose("policy", name, registered_policies())]
    with policy_errors(source):
        return PolicySpec(source, point.load(), parse_options(options))


def split_policies(text: str) -> list[str]:
    """A comma-separated list. A bare NAME=VALUE is one more option of the policy before it."""
    policies: list[str] = []
    for part in filter(None, split_outside_brackets(text, ",")):
        if policies and re.match(r"\w+=", part):
            policies[-1] += f",{part}"
        else:
            policies.append(part)
    return policies


@contextmanager
def policy_errors(label: str) -> Iterator[None]:
    """Report what is raised inside as a failure of the policy."""
    try:
        yield
    except (Exception, SystemExit) as error:
        policy_failure(label, error)


def policy_failure(label: str, error: BaseException) -> NoReturn:
    """Name the policy in our errors, and give the traceback of its own."""
    if isinstance(error, PluginError):
        raise error
    if isinstance(error, EdgesimError):
        raise type(error)(f"policy {label!r}: {error}") from None
    report = traceback.TracebackException.from_exception(error)
    ours = (_PACKAGE_FOLDER + "/", _PACKAGE_FOLDER + "\\", inspect.getfile(contextmanager))
    while report.stack and report.stack[0].filename.startswith(ours):
        del report.stack[0]
    raise PolicyError(f"policy {label!r} failed.\n{''.join(report.format()).rstrip()}") from error
