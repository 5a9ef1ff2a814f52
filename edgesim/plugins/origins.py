"""Telling a user's own files from those of Python, of libraries and of edgesim."""

import os
import site
import sys
import sysconfig
from functools import cache
from pathlib import Path


@cache
def _library_folders() -> tuple[str, ...]:
    folders = [sysconfig.get_path(name) for name in ("stdlib", "platstdlib", "purelib", "platlib")]
    folders += [*site.getsitepackages(), site.getusersitepackages(), str(Path(__file__).parents[1])]
    folders += ["/dev", "/etc", "/proc", "/sys", "/usr/lib", "/usr/share"]
    return tuple(os.path.realpath(folder) + os.sep for folder in folders)


def is_users_file(path: str) -> bool:
    """Whether a file is outside the folders of Python, libraries, edgesim and the system."""
    return not os.path.realpath(path).startswith(_library_folders())


def is_users_module(name: str | None) -> bool:
    """Whether a loaded module is the main program, or comes from a file of the user's."""
    if name == "__main__":
        return True
    module = sys.modules.get(name or "")
    names = getattr(module, "__dict__", {})
    place = names.get("__file__") or next(iter(names.get("__path__", ())), None)
    is_ours = (name or "").partition(".")[0] in ("edgesim", "edgesim_policies")
    return not is_ours and isinstance(place, str) and is_users_file(place)
