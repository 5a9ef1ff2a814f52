"""From the value of a scenario key to a checked plug-in, and back."""

import inspect
import traceback
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import replace
from pathlib import Path
from typing import Any

from edgesim.basics.errors import InputError
from edgesim.model.plugin import Plugin
from edgesim.plugins.code import Code, check_options, loaded, option_parameters
from edgesim.plugins.naming import file_reference, label_of, parse_options
from edgesim.plugins.scipy_distributions import is_scipy_distribution
from edgesim.plugins.source_file import SourceFile

_FROM_PYTHON = "given in Python: "
"""What a saved scenario has before the name of a callable, which it cannot hold."""
_MODULE = "edgesim_user_plugin"
_are_refused = ContextVar("plugins_are_refused", default=False)


@contextmanager
def plugins_refused() -> Iterator[None]:
    """Inside, a scenario that names a plug-in is refused before any of its code is read or run."""
    token = _are_refused.set(True)
    try:
        yield
    finally:
        _are_refused.reset(token)


def is_plugin(value: object) -> bool:
    """Whether a key's value names code, as opposed to a word or a number."""
    if isinstance(value, Plugin) or callable(value) or is_scipy_distribution(value):
        return True
    if isinstance(value, str) and value.startswith(_FROM_PYTHON):
        return True
    return file_reference(value) is not None


def parse_plugin(value: object, key: str, arguments: Sequence[str]) -> Plugin:
    """The plug-in that a value names. It must take `arguments`, and the options that it gets."""
    if _are_refused.get():
        raise InputError("it names a plug-in, which a saved result never runs.")
    if isinstance(value, Plugin):
        return Plugin(key, value.label, value.make)
    reference = file_reference(value)
    if isinstance(value, str) and value.startswith(_FROM_PYTHON):
        raise InputError(
            f"the plug-in {value.removeprefix(_FROM_PYTHON)!r} was given in Python, so the saved "
            'scenario has only its name. Give it again as an override, or as "file.py:name".'
        )
    if reference is not None:
        label = str(reference)
        file = replace(reference.read("my_function"), module=_MODULE)
        code = Code(file, parse_options(reference.options))
    elif callable(value) or is_scipy_distribution(value):
        label = label_of(value)
        code = Code(value)
    else:
        raise InputError(f'expected "file.py:name", or a callable in Python, not {value!r}')
    try:
        _check(_target(code), code.options, arguments)
    except InputError as error:
        raise InputError(f"the plug-in {label!r}: {error}") from None
    return Plugin(key, label, code)


def written(plugin: Plugin) -> str:
    """A plug-in as a saved scenario holds it."""
    if isinstance(plugin.make, Code) and isinstance(plugin.make.target, SourceFile):
        return plugin.label
    return _FROM_PYTHON + plugin.label


def _target(code: Code) -> Any:
    """The function, class or object. A file that cannot be run is refused with its traceback."""
    try:
        return loaded(code.target)
    except InputError:
        raise
    except (Exception, SystemExit) as error:
        report = traceback.TracebackException.from_exception(error)
        while report.stack and Path(report.stack[0].filename).parent == Path(__file__).parent:
            del report.stack[0]
        raise InputError(f"its file failed.\n{''.join(report.format()).rstrip()}") from None


def _check(target: Any, options: Mapping[str, Any], arguments: Sequence[str]) -> None:
    """Refuse a target that cannot be called with these arguments and options."""
    call = f"({', '.join(arguments)})"
    if is_scipy_distribution(target):
        if list(arguments) != ["rng"]:
            raise InputError(f"it is a distribution, but this key takes a callable {call}")
        check_options([], options)
        return
    if inspect.isclass(target) and not any("__call__" in vars(kind) for kind in target.__mro__):
        raise InputError(f"a class needs a method __call__ that takes {call}")
    parameters = option_parameters(target, arguments)
    check_options(parameters, options)
    for parameter in parameters:
        collects = parameter.kind in (parameter.VAR_POSITIONAL, parameter.VAR_KEYWORD)
        if parameter.default is parameter.empty and not collects and parameter.name not in options:
            raise InputError(
                f"it is called with {call}, so {parameter.name!r} needs a default or an option, "
                f"as in file.py:name:{parameter.name}=1"
            )
