"""`bench.run` and `bench.load`. The studies are in `bench.calls`."""

import contextlib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from bench.flight.options import Onboard, Setup
from bench.results import run as results
from bench.results.run import Run
from bench.running import runner
from nodes.controller.settings import OWN_LAWS
from nodes.errors import BadInput
from nodes.runtime import plugins
from scenarios.layers import CODE
from scenarios.load import load_plan

__all__ = ["Run", "load", "run"]


def run(
    scenario: str | Path,
    settings: Mapping[str, Any] | None = None,
    *,
    clock: str = "fast",
    seed: int | None = None,
    trajectory: str | Path | None = None,
    out: str | Path | None = None,
    controller: Any = None,
    onboard: str | None = None,
    onboard_python: str = Onboard.python,
) -> Run:
    """Fly a bundled scenario or a TOML file. `settings` maps dotted keys to values, like `--set`.

    On the fast clock nothing is written unless `out` names a folder. `controller`, or any
    setting that names code, may be a class or an object. `onboard` is as `--onboard`.
    """
    settings = all_settings(settings, seed, controller)
    with contextlib.ExitStack() as held:
        for key in (f"{table}.{name}" for table, name in CODE):
            if not isinstance(own := settings.get(key), str | Path | None):
                settings[key] = (
                    held.enter_context(plugins.lent(own)) if clock == "fast" else _importable(own)
                )
        plan = load_plan(scenario, settings, Path(trajectory) if trajectory else None)
        if clock == "fast" and out is None and onboard is None:
            return runner.fly_in_memory(plan)
        setup = Setup(clock, onboard=None if onboard is None else Onboard(onboard, onboard_python))
        return runner.fly(plan, setup, Path(out) if out else None)


def all_settings(
    settings: Mapping[str, Any] | None, seed: int | None, controller: Any
) -> dict[str, Any]:
    """With those that the arguments `seed` and `controller` stand for."""
    if settings and not (
        hasattr(settings, "keys") and all(isinstance(k, str) for k in {**settings})
    ):
        raise BadInput(
            'settings maps dotted keys to values. Write it as {"plant.rotor_lag": 0.05}.'
        )
    settings = {**(settings or {}), **({} if seed is None else {"seed": seed})}
    if controller is not None:  # in place of any law that the scenario names
        settings |= {f"controller.{key}": None for key in OWN_LAWS}
        settings["controller.custom"] = controller
    return settings


def _importable(own: Any) -> str:
    """The name by which another process can find a class."""
    name = getattr(own, "__qualname__", "")
    if not name.isidentifier() or own.__module__ == "__main__":
        raise BadInput(
            "only the fast clock can fly an object, or a class from a notebook. Put the class "
            'in a file, and name it as "file.py:Class".'
        )
    return f"{own.__module__}:{name}"


def load(folder: str | Path) -> Run:
    """Read a run's folder."""
    return results.load_run(Path(folder))
