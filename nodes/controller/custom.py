"""A user's control law. The flight phases stay the bench's."""

from types import SimpleNamespace
from typing import Any

import numpy as np

from nodes.controller.interface import Demand
from nodes.model.curve import Curve, Setpoint
from nodes.model.vehicle import Vehicle
from nodes.runtime import plugins
from nodes.runtime.messages import State


class CustomLaw:
    upset = False

    def __init__(self, name: str, vehicle: Vehicle, parameters: dict[str, Any]) -> None:
        self._own = plugins.build(name, "step", vehicle, **parameters)

    def step(
        self, state: State, target: Setpoint, curve: Curve, airborne: bool, levelled: float = 0.0
    ) -> Demand:
        reference = SimpleNamespace(
            **dict(zip(Setpoint._fields, map(np.array, target), strict=True))
        )
        force, moment, *desired = self._own.step(plugins.with_arrays(state), reference)
        return Demand(
            plugins.usable(force, 3, "force"),
            plugins.usable(moment, 3, "moment"),
            plugins.usable(desired[0], 4, "desired attitude") if desired else target.attitude,
        )
