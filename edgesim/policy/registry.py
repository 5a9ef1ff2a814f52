"""From a policy's name, file or callable to something that a run can call."""

import inspect
import re
import traceback
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cache, partial
from importlib.metadata import EntryPoint, entry_points
from pathlib import Path
from typing import Any, NoReturn

from edgesim.basics.errors import EdgesimError, InputError, PluginError, PolicyError, choose
from edgesim.model.plan import Policy
from edgesim.policy.ordering import ORDERS, with_order
from edgesim.policy.source_file import SourceFile
from edgesim.scenario.overrides import split_assignment, split_outside_brackets, typed_value

_FILE_POLICY = re.compile(r"(.*?\.py)(?::(\w+))?(?::(.*))?", re.IGNORECASE)
_DRIVE_COLON = re.compile(r"(?<==[A-Za-z]):(?=[\\/])")
_PYTHON_WORDS = {"True": True, "False": False, "None": None}
_PACKAGE_FOLDER = str(Path(__file__).parents[1])


@cache
def registered_policies() -> dict[str, EntryPoint]:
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
            target = self.target.load() if isinstance(self.target, SourceFile) else self.target
            options = dict(self.options)
            order = self._check_options(target, options)
            policy: Any
            if inspect.isclass(target):
                policy = target(**options)
            else:
                from edgesim.policy.copying import copied  # slow to load

                policy = partial(copied(target), **options)
        plain: Policy = policy
        return plain if order is None else with_order(plain, order)

    def _check_options(self, target: Any, options: dict[str, Any]) -> str | None:
        """Refuse unknown options. Take out `order` and return it, unless the policy wants it."""
        signature = inspect.signature(target)
        parameters = list(signature.parameters.values())
        if not inspect.isclass(target):
            try:
                signature.bind_partial(None, None)
            except TypeError:
                raise InputError(f"it must take (batch, rng), but takes {signature}") from None
            parameters = [p for i, p in enumerate(parameters) if i > 1 or p.kind == p.VAR_KEYWORD]
        names = [parameter.name for parameter in parameters]
        if not any(parameter.kind == parameter.VAR_KEYWORD for parameter in parameters):
            for name in options:
                choose("option", name, [*names, "order"])
        for parameter in parameters:
            value = options.get(parameter.name, False)
            if isinstance(parameter.default, bool) and isinstance(value, str):
                raise InputError(f"the option {parameter.name} is true or false, not {value!r}")
        if "order" in options and "order" not in names:
            return choose("order", options.pop("order"), ORDERS)
        return None


PolicySource = str | Callable[..., Any] | PolicySpec


def policy_spec(source: PolicySource) -> PolicySpec:
    if isinstance(source, PolicySpec):
        return source
    if callable(source):
        return PolicySpec(_label(source), source)
    if not isinstance(source, str):
        raise InputError(f"a policy is a name or a callable, not {type(source).__name__}")
    if match := _FILE_POLICY.fullmatch(source):
        if match[2] is None:
            raise InputError(f"name the function too, as in {match[1]}:my_policy")
        file = SourceFile.read(Path(match[1]).expanduser(), match[2])
        return PolicySpec(source, file, _options(match[3] or ""))
    name, _, options = source.partition(":")
    point = registered_policies()[choose("policy", name, registered_policies())]
    with policy_errors(source):
        return PolicySpec(source, point.load(), _options(options))


def _label(policy: Any) -> str:
    if isinstance(policy, partial):
        options = [f"{name}={value}" for name, value in policy.keywords.items()]
        return ":".join([_label(policy.func), *options])
    return str(getattr(policy, "__name__", type(policy).__name__))


def _options(text: str) -> dict[str, Any]:
    parts = filter(None, split_outside_brackets(_DRIVE_COLON.sub("\0", text), ":,"))
    pairs = [split_assignment(part.replace("\0", ":"), "an option") for part in parts]
    return {name: _PYTHON_WORDS.get(value, typed_value(value)) for name, value in pairs}


def split_policies(text: str) -> list[str]:
    """A comma-separated list. A bare NAME=VALUE is one more option of the policy before it."""
    policies: list[str] = []
    for part in filter(None, split_outside_brackets(text, ",")):
        policies.append(
            f"{policies.pop()},{part}" if policies and re.match(r"\w+=", part) else part
        )
    return policies


@contextmanager
def policy_errors(label: str) -> Iterator[None]:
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
