"""tilthex-bench: a hardware-in-the-loop test bench for fully actuated multirotors.

    import bench

    run = bench.run("hover", {"plant.rotor_lag": 0.05})
    run.passed, run["position_error"].max()

run(scenario, settings)         fly a scenario, and give a `Run`
load(folder)                    read a run's folder
stability(scenario, settings)   each axis's gain, phase and delay margins
margins(scenario, settings)     how much delay, lag, mass error or wind it takes to fail
campaign(file, settings)        many flights, over grids and random draws
identify(logs, vehicle)         a vehicle's figures, from its flights
tune(scenario, settings)        the gains with the least error that keep given margins
Env(scenario)                   a Gymnasium environment, with the extra `gym`

They print nothing, and write only if `out` says where. A mistake raises `BadInput`, and a failure
of the bench raises `BenchFailure`. The manual's page is docs/python.md.
"""

import importlib
from typing import TYPE_CHECKING, Any

from bench.shadowing import refuse_if_hidden

if TYPE_CHECKING:
    from bench.api import Run, load, run
    from bench.calls.campaign import campaign
    from bench.calls.identify import identify
    from bench.calls.margins import margins
    from bench.calls.stability import stability
    from bench.calls.tune import tune
    from bench.learning.env import Env as Env
    from nodes.errors import BadInput, BenchFailure

__all__ = [  # Env needs an extra, so `*` leaves it
    "BadInput",
    "BenchFailure",
    "Run",
    "campaign",
    "identify",
    "load",
    "margins",
    "run",
    "stability",
    "tune",
]
_HOMES = {
    **dict.fromkeys(("BadInput", "BenchFailure"), "nodes.errors"),
    **dict.fromkeys(("Run", "load", "run"), "bench.api"),
    **{name: f"bench.calls.{name}" for name in ("campaign", "margins", "stability", "tune")},
}
_GYM = ("gymnasium", "greenlet")

refuse_if_hidden()


def _environment() -> Any:
    try:
        return importlib.import_module("bench.learning.env").Env
    except ModuleNotFoundError as error:
        if error.name not in _GYM:
            raise
        raise ImportError(
            "bench.Env needs the extra `gym`. In the bench's folder: pip install '.[gym]'"
        ) from None


def __getattr__(name: str) -> Any:
    """Imported on first use, because the loop's processes import this package too."""
    if name == "Env":
        return _environment()
    if name == "identify":  # a package that can be called
        return importlib.import_module("bench.identify")
    if name in _HOMES:
        return getattr(importlib.import_module(_HOMES[name]), name)
    raise AttributeError(f"module 'bench' has no attribute {name!r}")


def __dir__() -> list[str]:
    """`help` fetches all of these, so `Env` is among them only if it can be had."""
    from importlib.util import find_spec

    extras = ["Env"] if all(map(find_spec, _GYM)) else []
    return [*__all__, *extras, "__all__", "__doc__", "__file__", "__name__", "__path__"]
