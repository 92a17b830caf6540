"""Rotors with a first-order lag and speed limits, and the air's drag."""

from collections.abc import Sequence

import numpy as np

from nodes.model.kernel import entry, filler
from nodes.model.quantities import Array1, Array2, Quat, Vec3
from nodes.model.rotors import follow, left_after
from nodes.model.so3 import add, cross, rotate, scale, sub, vec_at
from nodes.model.vehicle import Vehicle
from plant.body import Body
from plant.settings import PlantSettings

FORCE, MOMENT, SLOWEST, FASTEST = 0, 3, 6, 7  # the columns of a rotor's row


class Rotors:
    """A command of exactly 0 stops a rotor. `health` scales each one's force and moment."""

    def __init__(self, vehicle: Vehicle, settings: PlantSettings, period: float) -> None:
        slowest, fastest = vehicle.speed_limits()
        if settings.ideal:
            slowest, fastest = slowest - np.inf, fastest + np.inf
        self._table = np.ascontiguousarray(
            np.column_stack([settings.allocation_of(vehicle).T, slowest, fastest])
        )
        lag = settings.lag_of(vehicle)
        # The share of a speed error that is left after a period, and on average during it.
        self._left = left = left_after(period, lag)
        self._model = (left, (1 - left) * lag / period, settings.drag * vehicle.mass)
        self._command = np.zeros(len(slowest))
        self._set_command = filler(self._command)
        self.speed_hz = np.zeros(len(slowest))
        self.health = np.ones(len(slowest))

    def step(
        self, command: Sequence[float], body: Body, centre: Vec3, wind: Vec3
    ) -> tuple[Vec3, Vec3]:
        """The world-frame force and moment over the next period."""
        self._set_command(*command)
        return _step(
            self._command,
            self.speed_hz,
            self.health,
            self._table,
            self._model,
            body.attitude,
            body.velocity,
            centre,
            wind,
        )


@entry
def _step(
    command: Array1,
    speed: Array1,
    health: Array1,
    table: Array2,
    model: Vec3,
    attitude: Quat,
    velocity: Vec3,
    centre: Vec3,
    wind: Vec3,
) -> tuple[Vec3, Vec3]:
    left, left_on_average, drag = model
    force = moment = (0.0, 0.0, 0.0)
    for i, row in enumerate(table):
        goal = min(max(command[i], row[SLOWEST]), row[FASTEST]) if command[i] != 0.0 else 0.0
        mean = follow(speed[i], goal, left_on_average)
        speed[i] = follow(speed[i], goal, left)
        square = health[i] * mean * abs(mean)
        force = add(force, scale(square, vec_at(row, FORCE)))
        moment = add(moment, scale(square, vec_at(row, MOMENT)))
    moment = sub(moment, cross(centre, force))
    air = sub(wind, scale(drag, velocity))
    return add(rotate(attitude, force), air), rotate(attitude, moment)
