"""Finds the files that a user's Python needs, by watching it fly the start of the scenario here."""

import contextlib
import importlib.util
import os
import sys
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from bench.flight.repeatable import fly_fast
from bench.flight.state import FlightState
from bench.onboard.watching import Watch, is_the_users
from bench.processes.apart import Lost, apart
from nodes.runtime import plugins
from scenarios.layers import CODE
from scenarios.plan import Plan

PATIENCE = 120.0  # s


class Usage(NamedTuple):
    modules: set[Path]
    needed: set[Path]  # files and folders, which may not exist
    listed: set[Path]  # folders
    early_paths: list[Path]  # to import from, before installed packages
    late_paths: list[Path]  # which the code adds itself


def classes_of(plan: Plan) -> list[str]:
    """The file or the module of each class that the scenario names."""
    named = (getattr(getattr(plan.scenario, table), key) for table, key in CODE)
    return [name.rpartition(":")[0] for name in named if name and ":" in name]


def usage_of(plan: Plan) -> Usage:
    """Code that fails here may still work there, so this finds what it can and never objects."""
    if classes_of(plan):
        with contextlib.suppress(Lost):
            return apart(_watch, plan, PATIENCE)
    return Usage(set(), set(), set(), [], [])


def _watch(plan: Plan) -> Usage:
    before, watch = list(sys.path), Watch()
    _fly_the_start(plan)
    needed, listed = set(watch.needed), set(watch.listed)
    added = [Path(os.path.abspath(path)) for path in sys.path if path not in before]
    modules = _users_modules() | _named_packages(plan)
    roots = [root for root in dict.fromkeys(modules.values()) if root not in added]
    return Usage(set(modules), needed, listed, roots, added)


def _fly_the_start(plan: Plan) -> None:
    def stop_once_aloft(state: FlightState) -> None:
        state.finished |= state.phase != "arm"

    # A library or a program would run in a process of its own, unwatched.
    controller = replace(plan.scenario.controller, library=None, command=None)
    watched = replace(plan, scenario=replace(plan.scenario, controller=controller))
    with contextlib.suppress(Exception):
        fly_fast(watched, lambda message: None, stop_once_aloft)


def _users_modules() -> dict[Path, Path]:
    """Each one's file, and the folder from which it is imported."""
    found = {}
    for name, module in list(sys.modules.items()):
        file = getattr(module, "__dict__", {}).get("__file__")
        if isinstance(file, str) and os.path.isfile(file) and not name.startswith("__"):
            path = Path(os.path.abspath(file))
            depth = name.count(".") + (path.stem == "__init__")
            if is_the_users(path) and depth < len(path.parents):
                found[path] = path.parents[depth]
    return found


def _named_packages(plan: Plan) -> dict[Path, Path]:
    """A package that the scenario names is sent whole, even if installed, unless it is compiled."""
    found: dict[Path, Path] = {}
    for top in {name.partition(".")[0] for name in classes_of(plan) if not name.endswith(".py")}:
        with contextlib.suppress(ImportError, ValueError):
            if top in plugins.PACKAGES or not (spec := importlib.util.find_spec(top)):
                continue
            for place in map(Path, spec.submodule_search_locations or [spec.origin or ""]):
                if place.suffix == ".py":
                    found[place] = place.parent
                elif place.is_absolute() and not any(place.rglob("*.so")):
                    parts = place.rglob("*.py" if is_the_users(place) else "*")
                    found |= {p: place.parent for p in parts if p.is_file() and p.suffix != ".pyc"}
    return found
