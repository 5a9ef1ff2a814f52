"""Copies of a policy or plug-in, for each run and for other processes."""

import copy
import io
import pickle
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any

import cloudpickle

from edgesim.plugins.origins import is_users_module

# A Stable-Baselines3 model needs none of these to act. They hold files, processes and gigabytes.
_FOR_TRAINING = ("env", "_logger", "rollout_buffer", "replay_buffer", "_vec_normalize_env")


def is_a(value: object, name: str) -> bool:
    """`isinstance` for a class of a library that need not be installed, as in "torch.Tensor"."""
    library, _, own = name.partition(".")
    return any(
        kind.__name__ == own and str(kind.__module__).partition(".")[0] == library
        for kind in type(value).__mro__
    )


class _Pickler(cloudpickle.Pickler):  # type: ignore[misc]
    def __init__(self, file: io.BytesIO, classes: dict[type, dict[str, Any]]) -> None:
        super().__init__(file)
        self._classes = classes

    def reducer_override(self, value: Any) -> Any:
        if "stable_baselines3" in sys.modules and is_a(value, "stable_baselines3.BaseAlgorithm"):
            return object.__new__, (type(value),), vars(value) | dict.fromkeys(_FOR_TRAINING)
        reduced = super().reducer_override(value)
        if isinstance(value, type) and reduced is not NotImplemented:
            self._classes.setdefault(value, dict(vars(value)))
        return reduced


class Packer:
    """Pickles policies. Unpickling a class of `__main__` writes over the class itself, and cuts its
    methods off from the program's globals; `restore` undoes that."""

    def __init__(self) -> None:
        self._classes: dict[type, dict[str, Any]] = {}

    def pack(self, value: object, modules: Iterable[str] = ()) -> bytes:
        """Those of `modules` that are the user's go along as they are now, if they can."""
        own = [name for name in modules if name != "__main__" and is_users_module(name)]
        if own:
            try:
                with _by_value(own):
                    return self.pack(value)
            except Exception:
                pass  # the other process must then import them
        file = io.BytesIO()
        _Pickler(file, self._classes).dump(value)
        return file.getvalue()

    def restore(self) -> None:
        for kind, members in self._classes.items():
            for name, member in members.items():
                if vars(kind).get(name) is not member:
                    setattr(kind, name, member)


@contextmanager
def _by_value(names: Iterable[str]) -> Iterator[None]:
    already = cloudpickle.list_registry_pickle_by_value()
    modules = [sys.modules[name] for name in names if name not in already]
    for module in modules:
        cloudpickle.register_pickle_by_value(module)
    try:
        yield
    finally:
        for module in modules:
            cloudpickle.unregister_pickle_by_value(module)


def copied(policy: Any) -> Any:
    """A deep copy. torch refuses one of a model that still holds its last step's tensors."""
    try:
        return copy.deepcopy(policy)
    except (RuntimeError, TypeError):
        return _through_pickle(policy)


def isolated(function: Any) -> Any:
    """A copy that also has its own closure, so that calling it uses up nothing of the original."""
    try:
        return _through_pickle(function)
    except Exception:  # it holds something like a generator, which nothing can copy
        return function


def _through_pickle(value: Any) -> Any:
    packer = Packer()
    try:
        return pickle.loads(packer.pack(value))
    finally:
        packer.restore()
