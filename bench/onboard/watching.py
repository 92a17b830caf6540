"""Notes what a user's Python does with files, in a process that is then thrown away."""

import builtins
import io
import os
import site
import sys
import sysconfig
from pathlib import Path
from typing import Any

from nodes.runtime import plugins

SYSTEM = ("/bin", "/dev", "/etc", "/lib", "/lib64", "/proc", "/run", "/sbin", "/sys", "/usr")
PROJECTS = "/usr/src"  # where containers keep one
RELEASE = Path(plugins.__file__).parents[2]
STANDARD_LIBRARY = sysconfig.get_path("stdlib")


def is_the_users(path: Path) -> bool:
    """As opposed to the system's, an installed package's, a cache's or the bench's own."""
    others = [sys.prefix, sys.base_prefix, site.getusersitepackages()]
    others += [str(RELEASE / package) for package in plugins.PACKAGES]
    others.append(os.environ.get("XDG_CACHE_HOME") or str(Path.home() / ".cache"))
    if not path.is_relative_to(PROJECTS):
        others += SYSTEM
    return not any(map(path.is_relative_to, others)) and "__pycache__" not in path.parts


class Watch:
    """It can't be undone. Files that the code opens to write are left as they are."""

    def __init__(self) -> None:
        self.needed: set[Path] = set()  # files and folders that were read, or looked for
        self.listed: set[Path] = set()
        self._open, self._stat = builtins.open, os.stat
        sys.addaudithook(self._audit)
        builtins.open = io.open = self._open_harmlessly
        os.stat = self._look_for

    def _audit(self, event: str, arguments: tuple[Any, ...]) -> None:
        if event == "ctypes.dlopen" or (event == "open" and not arguments[2] & os.O_WRONLY):
            path = _users_path(arguments[0])
            # A library reads its own settings and credentials from the home folder.
            if path and (_asked_by_the_user() or not _hidden_at_home(path)):
                self.needed.add(path)
        elif event in ("os.listdir", "os.scandir") and _asked_by_the_user():
            self.listed.update(filter(None, [_users_path(arguments[0] or ".")]))

    def _look_for(self, path: Any, *arguments: Any, **options: Any) -> os.stat_result:
        if _asked_by_the_user() and (found := _users_path(path)):
            self.needed.add(found)
        return self._stat(path, *arguments, **options)

    def _open_harmlessly(self, file: Any, mode: str = "r", *arguments: Any, **options: Any) -> Any:
        if "r" not in mode and (path := _users_path(file)) and os.path.isdir(path.parent):
            self.needed.add(path.parent)
            file, mode = os.devnull, mode.replace("x", "w")
        return self._open(file, mode, *arguments, **options)


def _users_path(name: Any) -> Path | None:
    if not isinstance(name, str | os.PathLike):
        return None
    path = Path(os.fsdecode(os.path.abspath(name)))
    return path if is_the_users(path) else None


def _hidden_at_home(path: Path) -> bool:
    return str(path).startswith(f"{Path.home()}/.")


def _asked_by_the_user() -> bool:
    """Directly, or through the standard library, but not in its search for a module."""
    frame: Any = sys._getframe()
    while frame:
        file = frame.f_code.co_filename
        standard = file.startswith(("<frozen", STANDARD_LIBRARY)) and "-packages" not in file
        if "importlib" in file or not (standard or file == __file__):
            return os.path.isabs(file) and is_the_users(Path(file))
        frame = frame.f_back
    return False
