"""The values that a user's law gives its parameters when the scenario doesn't."""

import contextlib
import inspect
from dataclasses import replace
from typing import Any

import numpy as np

from bench.flight import wiring
from bench.processes.apart import Lost, apart
from nodes.controller.choice import chosen_law
from nodes.controller.own.library import LibraryLaw
from nodes.errors import BadInput
from nodes.runtime import plugins
from scenarios.plan import Plan

BY_NAME = (inspect.Parameter.POSITIONAL_OR_KEYWORD, inspect.Parameter.KEYWORD_ONLY)


class Whole(int):
    """A number that must stay whole, since it may be a count."""


def with_defaults(plan: Plan) -> dict[str, Any]:
    """The scenario's parameters, after the defaults of those that it leaves out."""
    try:
        found = apart(_defaults, plan)
    except Lost as lost:
        raise BadInput(f"controller: as it was loaded, {lost}. Fly it to see why.") from None
    for name, value in plan.scenario.controller.parameters.items():
        stays_whole = type(found.get(name)) is Whole and type(value) is int
        found[name] = Whole(value) if stays_whole else value
    return found


def _defaults(plan: Plan) -> dict[str, Any]:
    """It builds the law, so that one which can't start is refused before any search."""
    controller, vehicle = plan.scenario.controller, plan.scenario.vehicle
    with contextlib.ExitStack() as held:
        unpaced = replace(controller, rate_hz=None, compute_time=0.0)
        law = chosen_law(unpaced, vehicle, plan.actuation, plan.period, wiring.hosting(plan, held))
    if controller.custom:
        return _of_constructor(plugins.load(controller.custom))
    return law.defaults if isinstance(law, LibraryLaw) else {}  # a program doesn't tell


def _of_constructor(kind: Any) -> dict[str, Any]:
    """Those that are numbers, or lists of them. The first parameter is the vehicle."""
    try:
        _, *parameters = inspect.signature(kind).parameters.values()
    except (TypeError, ValueError):  # a compiled class may not say
        return {}
    found = {}
    for parameter in (each for each in parameters if each.kind in BY_NAME):
        value = parameter.default
        if isinstance(value, np.generic):
            value = value.item()
        if type(value) is int:
            value = float(value) if parameter.annotation in (float, "float") else Whole(value)
        if isinstance(value, np.ndarray) and value.ndim == 1:
            value = value.tolist()
        parts = value if type(value) in (list, tuple) else [value]
        if all(type(part) in (int, float, Whole) for part in parts):
            found[parameter.name] = value
    return found
