"""Finds the files that settings lead to, without running any of them."""

import ast
import contextlib
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from nodes.runtime.plugins import PACKAGES
from scenarios.text import read_toml


def files_behind(settings: Any) -> list[Path]:
    """Each file that the settings name, and each that those name or import in turn."""
    found: list[Path] = []
    waiting = list(_named_in(settings, Path()))
    while waiting:
        path = waiting.pop().resolve()
        if path not in found:
            found.append(path)
            waiting += _needed_by(path)
    return found


def _is_file(path: Path) -> bool:
    with contextlib.suppress(OSError, ValueError):
        return path.is_file()
    return False


def _named_in(value: Any, folder: Path) -> Iterator[Path]:
    if isinstance(value, dict | list | tuple):
        for item in value.values() if isinstance(value, dict) else value:
            yield from _named_in(item, folder)
    elif isinstance(value, Path):
        yield from filter(_is_file, [value])
    elif isinstance(value, str):
        where, colon, _ = value.rpartition(":")
        yield from filter(_is_file, (folder / value, folder / where, Path(value)))
        if colon and not where.endswith(".py"):
            yield from _modules(where, [Path(entry) for entry in sys.path])


def _modules(name: str, folders: list[Path]) -> Iterator[Path]:
    """The files that importing `name` would run."""
    parts = name.split(".")
    if parts[0] not in PACKAGES and all(part.isidentifier() for part in parts):
        for stem in (f.joinpath(*parts[: i + 1]) for f in folders for i in range(len(parts))):
            yield from filter(_is_file, (stem.with_suffix(".py"), stem / "__init__.py"))


def _needed_by(path: Path) -> Iterator[Path]:
    """Installed libraries are left out, unless a setting names one itself."""
    if path.suffix == ".toml":
        with contextlib.suppress(Exception):  # it may be the user's own, and not even TOML
            yield from _named_in(read_toml(path), path.parent)
    if path.suffix != ".py":
        return
    own = [Path(p) for p in sys.path if not p.startswith((sys.prefix, sys.base_prefix))]
    with contextlib.suppress(SyntaxError, ValueError, OSError, IndexError):
        for node in ast.walk(ast.parse(path.read_bytes())):
            if isinstance(node, ast.Constant):  # perhaps a file of gains or weights
                yield from _named_in(node.value, path.parent)
            elif isinstance(node, ast.Import | ast.ImportFrom):
                level, module = getattr(node, "level", 0), getattr(node, "module", None)
                folders = [path.parents[level - 1]] if level else [path.parent, *own]
                for alias in node.names:
                    name = ".".join(filter(None, (module, alias.name.strip("*"))))
                    yield from _modules(name, folders)
