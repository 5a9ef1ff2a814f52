"""A user's own code in the place of a built-in kind."""

import traceback
from collections.abc import Callable
from copy import deepcopy
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

from edgesim.basics.errors import PluginError


@dataclass(frozen=True)
class Plugin:
    """The callable that a scenario key names. Its faults are reported with its name."""

    key: str
    label: str
    """As the scenario wrote it, or the name of the callable."""
    make: Callable[[], Callable[..., Any]] = field(repr=False)
    """Gives the callable, with its options and with no state from an earlier run."""

    def fresh(self) -> "Plugin":
        """The same plug-in for another run. Its callable is made when it is first called."""
        return replace(self)

    def copy(self) -> "Plugin":
        """The plug-in with a copy of the state that its object has gathered in this run."""
        twin = replace(self)
        if "function" in vars(self):
            vars(twin)["function"] = deepcopy(self.function)
        return twin

    @cached_property
    def function(self) -> Callable[..., Any]:
        """The callable of this run."""
        return self.make()

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "function"}

    def call(self, *arguments: Any, user: str | None = None, time: float | None = None) -> Any:
        """Call it. `user` is a name, and it and `time` say what the call is for."""
        try:
            return self.function(*arguments)  # making it runs the user's code too
        except (Exception, SystemExit) as error:
            raise self.failure(error, user, time) from error

    def failure(self, error: BaseException, user: str | None, time: float | None) -> PluginError:
        """The error for an exception that its code raised, with the traceback of that code."""
        report = traceback.TracebackException.from_exception(error)
        del report.stack[:1]  # our own call
        return self.fault("failed", user, time, "\n" + "".join(report.format()).rstrip())

    def fault(
        self, problem: str, user: str | None, time: float | None, details: str = ""
    ) -> PluginError:
        """The error for something that it did, as in "returned NaN"."""
        text = f"{self.key}: the plug-in {self.label!r} {problem}"
        if user is not None:
            text += f", for user {user!r}"
        if time is not None:
            text += f", at {time:g} s"
        return PluginError(f"{text}.{details}")
