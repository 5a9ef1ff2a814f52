"""A user's function, class or object, and how each run gets one of its own."""

import inspect
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any, cast

from edgesim.basics.errors import InputError, choose
from edgesim.plugins.scipy_distributions import ScipyDraws, is_scipy_distribution
from edgesim.plugins.source_file import SourceFile


@dataclass(frozen=True, eq=False)
class Code:
    """A file's callable, or one given in Python, with its options."""

    target: Any
    options: Mapping[str, Any] = field(default_factory=dict)

    def __call__(self) -> Callable[..., Any]:
        """The callable for one run. A file is run anew."""
        target = loaded(self.target)
        if is_scipy_distribution(target):
            return ScipyDraws(target)
        return instantiate(target, self.options)

    def __eq__(self, other: object) -> bool:
        """Files are compared by their text. A user's object may not be comparable at all."""
        if not isinstance(other, Code) or self.options != other.options:
            return False
        if isinstance(self.target, SourceFile):
            return bool(self.target == other.target)
        return self.target is other.target

    def __hash__(self) -> int:
        return hash(tuple(sorted(self.options)))


def loaded(target: Any) -> Any:
    """What a file defines, which runs the file, or else the target itself."""
    if isinstance(target, SourceFile):
        return target.load()
    return target


def instantiate(target: Any, options: Mapping[str, Any]) -> Callable[..., Any]:
    """A callable with no state from an earlier run: a class is made anew and an object copied."""
    if inspect.isclass(target):
        return cast(Callable[..., Any], target(**options))
    own: Callable[..., Any] = target
    if not inspect.isfunction(target):  # a deep copy of a function is the function itself
        from edgesim.plugins.copying import copied  # slow to load

        own = copied(target)
    if options:
        return partial(own, **options)
    return own


def option_parameters(target: Any, arguments: Sequence[str]) -> list[inspect.Parameter]:
    """The parameters that options may set. A function must take `arguments` before them."""
    try:
        signature = inspect.signature(target)
    except ValueError:  # written in C, so only a call can tell
        return [inspect.Parameter("options", inspect.Parameter.VAR_KEYWORD)]
    parameters = list(signature.parameters.values())
    if inspect.isclass(target):
        return parameters
    try:
        taken = signature.bind_partial(*arguments).arguments
    except TypeError:
        raise InputError(f"it must take ({', '.join(arguments)}), but takes {signature}") from None
    return [parameter for parameter in parameters if parameter.name not in taken]


def check_options(
    parameters: Sequence[inspect.Parameter], options: Mapping[str, Any], others: Iterable[str] = ()
) -> None:
    """Refuse an option that is neither a parameter nor one of `others`, and text for a flag."""
    known = [parameter.name for parameter in parameters]
    known.extend(others)
    takes_any = any(parameter.kind == parameter.VAR_KEYWORD for parameter in parameters)
    if not takes_any:
        for name in options:
            if not known:
                raise InputError(f"unknown option {name!r}. It takes no options.")
            choose("option", name, known)
    for parameter in parameters:
        value = options.get(parameter.name)
        if isinstance(parameter.default, bool) and isinstance(value, str):
            raise InputError(f"the option {parameter.name} is true or false, not {value!r}")
