"""Rotors with the flaws that the plain ones lack: delay, limited acceleration, inertia and air."""

import math
from collections import deque
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from nodes.model.kernel import entry
from nodes.model.quantities import UP, ZERO, Array1, Array2, Quat, Vec3, as_vec3
from nodes.model.rotors import reach_of, squared, within_reach
from nodes.model.so3 import add, cross, dot, rotate, scale, sub, times, unrotate, vec_at
from nodes.model.vehicle import Vehicle
from plant.body import Body
from plant.rotors import FORCE, Rotors
from plant.settings import INERTIA_BY_TORQUE, PlantSettings

HUB, AXIS, SPIN, RADIUS = 0, 3, 6, 7  # the columns of a rotor's row


class Flaws(NamedTuple):
    reaction: float  # N·m for each Hz that a rotor gains in a period
    rotor_drag: float  # N for each m/s and Hz
    body_drag: Vec3  # N for each m/s
    ground_effect: float
    drag_height: float = 0.0  # m above the centre of mass, where the body's drag acts


def rotors_for(vehicle: Vehicle, settings: PlantSettings, period: float) -> Rotors:
    s = settings
    wanted = (s.limit_acceleration, s.rotor_inertia, s.rotor_drag, s.ground_effect, s.realistic)
    flawed = any(wanted) or any((vehicle.delay, vehicle.drag, vehicle.rotor_inertia))
    return (RealRotors if flawed and not s.ideal else Rotors)(vehicle, s, period)


def rotor_inertia_of(vehicle: Vehicle, settings: PlantSettings) -> float:
    usual = INERTIA_BY_TORQUE * vehicle.torque_coefficient if settings.realistic else 0.0
    given = (settings.rotor_inertia, vehicle.rotor_inertia, usual)
    return next(each for each in given if each is not None)


class RealRotors(Rotors):
    """A drag that was measured on the vehicle stands in place of the two usual ones."""

    def __init__(self, vehicle: Vehicle, settings: PlantSettings, period: float) -> None:
        s = settings
        if vehicle.drag is not None:
            is_usual = s.drag == PlantSettings.drag
            s = replace(s, drag=0.0 if is_usual else s.drag, rotor_drag=0.0)
        super().__init__(vehicle, s, period)
        hover = vehicle.hover_hz()
        self._flaws = Flaws(
            math.tau * rotor_inertia_of(vehicle, s) / period,
            vehicle.mass * (s.rotor_drag or 0.0) / float(np.abs(hover).sum()),
            as_vec3(vehicle.mass * np.array(vehicle.drag or ZERO)),
            s.ground_effect or 0.0,
            float(vehicle.drag_height or 0.0),
        )
        self._shape = np.ascontiguousarray(
            np.column_stack([*vehicle.placements(), vehicle.spins, vehicle.rotor_radii()])
        )
        self._reach = reach_of(vehicle.acceleration_limits(), period, self._left)
        self._limited = bool(s.limit_acceleration)
        self._on_the_way: deque[Sequence[float]] = deque(
            [[0.0] * len(vehicle.rotors)] * round(vehicle.delay / period)
        )

    def step(
        self, command: Sequence[float], body: Body, centre: Vec3, wind: Vec3
    ) -> tuple[Vec3, Vec3]:
        self._on_the_way.append(list(command))
        self._command[:], before = self._on_the_way.popleft(), self.speed_hz.copy()
        if self._limited:
            _within_reach(self._command, before, self._reach)
        wrench = super().step(self._command.tolist(), body, centre, wind)
        motion = (body.position[2], body.attitude, body.velocity)
        speed, health = self.speed_hz, self.health
        return _with_flaws(
            wrench, self._shape, self._table, before, speed, health, motion, self._flaws
        )


@entry
def _within_reach(goal: Array1, speed: Array1, reach: Array2) -> None:
    for i in range(len(goal)):
        if goal[i] != 0.0:  # a rotor that is switched off coasts
            goal[i] = within_reach(goal[i], speed[i], reach)


@entry
def _with_flaws(
    wrench: tuple[Vec3, Vec3],
    shape: Array2,
    table: Array2,
    before: Array1,
    speed: Array1,
    health: Array1,
    motion: tuple[float, Quat, Vec3],
    flaws: Flaws,
) -> tuple[Vec3, Vec3]:
    """The plain rotors' force and moment, with what the flaws add. Both are in the world frame."""
    height, attitude, velocity = motion
    air, up = unrotate(attitude, velocity), unrotate(attitude, UP)
    force = scale(-1.0, times(flaws.body_drag, air))
    moment = cross(scale(flaws.drag_height, UP), force)
    for i, row in enumerate(shape):
        hub, axis = vec_at(row, HUB), vec_at(row, AXIS)
        across = sub(air, scale(dot(air, axis), axis))
        pushed = scale(-flaws.rotor_drag * abs(speed[i]), across)
        thrust = scale(squared(speed[i]), vec_at(table[i], FORCE))
        if dot(thrust, up) > 0.0:
            near = row[RADIUS] / (4 * max(height + dot(hub, up), row[RADIUS] / 2, 1e-9))
            pushed = add(pushed, scale(flaws.ground_effect * near**2 / (1 - near**2), thrust))
        pushed = scale(health[i], pushed)
        reaction = scale(row[SPIN] * flaws.reaction * (speed[i] - before[i]), axis)
        force, moment = add(force, pushed), add(moment, add(cross(hub, pushed), reaction))
    return add(wrench[0], rotate(attitude, force)), add(wrench[1], rotate(attitude, moment))
