"""The numbers of a controller that can be varied: the bench's own gains, or a user's parameters."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from bench.studies.tuning.defaults import Whole, with_defaults
from nodes.controller.settings import ControllerSettings
from nodes.errors import BadInput
from nodes.model.quantities import Array
from scenarios.plan import Plan

Numbers = dict[str, Any]  # each is a number, or a list of them that is scaled as one

# The height has gains of its own, since it needs no tilt and so can be stiffer.
HEIGHT_GAINS = {"position_gain": "position_gain_z", "velocity_gain": "velocity_gain_z"}
SETTINGS = ("position_gain", "velocity_gain", "attitude_gain", "rate_gain")
GAINS = (*SETTINGS, *HEIGHT_GAINS.values())

# The first guesses. For GAINS, they are factors on three bandwidths: sideways, turning and height.
BANDWIDTHS = (
    (1, 1, 1),
    (1.4, 1, 1.4),
    (1, 0.7, 1),
    (0.6, 0.7, 0.9),
    (0.4, 0.5, 0.8),
    (0.3, 0.35, 0.7),
    (0.2, 0.3, 0.7),
    (0.12, 0.2, 0.5),
)
COMMON_FACTORS = (1, 2, 0.7, 0.5, 0.3, 0.15)  # for any other numbers


def numbers_of(plan: Plan, only: Sequence[str]) -> Numbers:
    """Those named in `only`, or all if it is empty."""
    controller = plan.scenario.controller
    if controller.whole_program:
        raise BadInput(
            "controller.command has no parameters to search. Make it only a law, with "
            "controller.setpoint, and give it controller.parameters."
        )
    given = with_defaults(plan) if controller.own else _gains(controller)
    usable = {key: value for key, value in given.items() if _can_be_scaled(value)}
    refused = [name for name in only if name not in usable]
    if refused or not usable:
        named = f"--vary {refused[0]} is refused, since " if refused else ""
        others = "Give others a first value, not 0, in controller.parameters."
        raise BadInput(
            f"{plan.scenario.name}: {named}the numbers that can be varied are: "
            f"{', '.join(usable) or 'none'}. {others if controller.own else 'Name some of those.'}"
        )
    return {key: value for key, value in usable.items() if key in only or not only}


def scaled(plan: Plan, numbers: Numbers, logarithms: Array) -> Plan:
    """Each number, or list of them, times its own factor."""
    factors = dict(zip(numbers, np.exp(logarithms), strict=True))
    new = {key: _times(value, factors[key]) for key, value in numbers.items()}
    controller = plan.scenario.controller
    if controller.own:
        controller = replace(controller, parameters=controller.parameters | new)
    else:
        controller = _with_gains(controller, numbers_of(plan, only=()) | new)
    return replace(plan, scenario=replace(plan.scenario, controller=controller))


def settings_for(plan: Plan) -> dict[str, Any]:
    """The settings that give another plan this one's numbers."""
    controller = plan.scenario.controller
    if controller.own:
        return {"controller.parameters": controller.parameters}
    return {f"controller.{key}": getattr(controller, key) for key in SETTINGS}


def first_guesses(numbers: Numbers) -> Array:
    """Slower and quicker loops, as rows of logarithms for `scaled`."""
    if tuple(numbers) != GAINS:
        return np.log([[factor] * len(numbers) for factor in COMMON_FACTORS])
    # A stiffness goes with the square of a bandwidth, and a damping with the bandwidth.
    return np.log([[side**2, side, turn**2, turn, up**2, up] for side, turn, up in BANDWIDTHS])


def _gains(controller: ControllerSettings) -> Numbers:
    gains = {key: getattr(controller, key) for key in SETTINGS}
    for key, height_key in HEIGHT_GAINS.items():
        x, y, z = np.broadcast_to(gains[key], 3).tolist()
        gains[key] = x if x == y else (x, y)
        gains[height_key] = z
    return gains


def _with_gains(controller: ControllerSettings, gains: Numbers) -> ControllerSettings:
    settings = dict(gains)
    for key, height_key in HEIGHT_GAINS.items():
        x, y = np.broadcast_to(gains[key], 2).tolist()
        settings[key] = (x, y, settings.pop(height_key))
    return replace(controller, **settings)


def _can_be_scaled(value: Any) -> bool:
    parts = value if isinstance(value, list | tuple) else [value]
    numeric = all(type(part) in (int, float, Whole) for part in parts)  # and so not a bool
    return numeric and any(parts)


def _times(value: Any, factor: float) -> Any:
    """To four digits, so that the scenario that is written reads well."""
    if isinstance(value, list | tuple):
        return type(value)(_times(part, factor) for part in value)
    if type(value) is Whole:
        return round(value * factor) or int(value)
    return float(f"{value * factor:.4g}")
