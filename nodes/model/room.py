"""How far each part of a vehicle is from a scenario's surfaces."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from nodes.model.clearance import feet, rims
from nodes.model.kernel import entry, kernel
from nodes.model.quantities import ZERO, Array, Array1, Array2, Quat, Vec3
from nodes.model.so3 import add, dot, norm, quat_at, rotate, scale, sub, vec_at
from nodes.model.surfaces import NEAR, Surface
from nodes.model.vehicle import Vehicle

# The columns of a surface's row. One with no end has infinite half-sizes.
MIDDLE, NORMAL, ACROSS, ALONG, HALF_WIDTH, HALF_HEIGHT = 0, 3, 6, 9, 12, 13
# The columns of a ball's row, in the hull. A rotor's part is its number, from 1.
CENTRE, RADIUS, PART = 0, 3, 4
BODY, TIP = 0, -1
RIM_POINTS = 16
BODY_SHARE = 0.2  # of the arm: the body's radius, unless the gear is lower
EDGE_GRAZE = 0.01  # m of the tool that may pass a board's edge as the tip slides off it


class Gap(NamedTuple):
    """The least between the vehicle and any surface. It is negative where they overlap."""

    distance: float
    part: int
    surface: int  # its index
    away: Vec3  # the direction in which it grows

    @property
    def part_name(self) -> str:
        return {BODY: "its body", TIP: "its tool's shaft"}.get(self.part, f"rotor {self.part}")

    @property
    def struck(self) -> str:
        return f"struck surfaces.{self.surface} with {self.part_name}"


class Room:
    """`hull` is the vehicle as balls and points: its body, feet, rotors' rims and tool's tip."""

    def __init__(self, surfaces: Sequence[Surface], vehicle: Vehicle) -> None:
        self.table = np.array([_row(surface) for surface in surfaces])
        self.hull, self._tip = _hull(vehicle), vehicle.tip

    def tip_is_near(self, position: Vec3, attitude: Quat) -> bool:
        return self._tip is not None and _tip_gap(self.table, self._tip, position, attitude) < NEAR

    def bears_tip(self, index: int, position: Vec3, attitude: Quat) -> bool:
        """Whether the tip is over this surface, with the vehicle on the side that it faces."""
        return _bears_tip(self.table[index], self._tip or ZERO, position, attitude)

    def strike(self, position: Vec3, attitude: Quat) -> Gap:
        """Of all that must not touch. A tip that a surface bears may."""
        return Gap(*_strike(self.table, self.hull, position, attitude))

    def strike_distances(self, positions: Array, attitudes: Array) -> Array:
        """The same distance, for each row."""
        distances, poses = np.empty(len(positions)), np.hstack([positions, attitudes])
        _strike_distances(self.table, self.hull, np.ascontiguousarray(poses, float), distances)
        return distances


def _row(surface: Surface) -> Array:
    halves = np.array(surface.size or (math.inf, math.inf)) / 2
    return np.concatenate([surface.position, surface.outwards, *surface.edges, halves])


def _hull(vehicle: Vehicle) -> Array:
    balls = [(*ZERO, min(vehicle.gear_height, BODY_SHARE * vehicle.arm), BODY)]
    balls += [(*foot, vehicle.gear_height, BODY) for foot in feet(vehicle.gear_height)]
    for number, rim in enumerate(rims(vehicle, RIM_POINTS), 1):
        balls += [(x, y, z, 0.0, number) for x, y, z in rim]
    if vehicle.tip is not None:
        balls.append((*vehicle.tip, 0.0, TIP))
    return np.array(balls, float)


@kernel
def _height(surface: Array1, point: Vec3) -> float:
    return dot(sub(point, vec_at(surface, MIDDLE)), vec_at(surface, NORMAL))


@kernel
def _beside(surface: Array1, point: Vec3) -> Vec3:
    """From the surface's edge to the point, within its plane. Zero for a point that is over it."""
    offset, beside = sub(point, vec_at(surface, MIDDLE)), (0.0, 0.0, 0.0)
    for edge, half in ((ACROSS, surface[HALF_WIDTH]), (ALONG, surface[HALF_HEIGHT])):
        out = dot(offset, vec_at(surface, edge))
        beside = add(beside, scale(out - min(max(out, -half), half), vec_at(surface, edge)))
    return beside


@kernel
def _bears(surface: Array1, centre: Vec3, tip: Vec3) -> bool:
    faces_it = math.isinf(surface[HALF_WIDTH]) or _height(surface, centre) > 0.0
    return faces_it and norm(_beside(surface, tip)) == 0.0


@kernel
def _distance(surface: Array1, centre: Vec3, point: Vec3) -> tuple[float, Vec3]:
    """And the way out. A board is thin, so a point is in it if it parts that from the centre."""
    height, normal = _height(surface, point), vec_at(surface, NORMAL)
    if math.isinf(surface[HALF_WIDTH]):
        return height, normal
    above = _height(surface, centre)
    if above * height < 0.0:
        crossing = add(centre, scale(above / (above - height), sub(point, centre)))
        if norm(_beside(surface, crossing)) == 0.0:
            return -abs(height), scale(math.copysign(1.0, above), normal)
    away = add(_beside(surface, point), scale(height, normal))
    return norm(away), scale(1 / norm(away), away) if norm(away) > 0.0 else normal


@kernel
def least_gap(
    surfaces: Array2, hull: Array2, position: Vec3, attitude: Quat, tip_may_touch: bool
) -> tuple[float, int, int, Vec3]:
    """The fields of a `Gap`."""
    least, part, nearest, way = math.inf, 0, 0, (0.0, 0.0, 0.0)
    for ball in hull:
        point = add(position, rotate(attitude, vec_at(ball, CENTRE)))
        for index, surface in enumerate(surfaces):
            distance, away = _distance(surface, position, point)
            distance -= ball[RADIUS]
            if tip_may_touch and ball[PART] == TIP:
                distance += math.inf if _bears(surface, position, point) else EDGE_GRAZE
            if distance < least:
                least, part, nearest, way = distance, int(ball[PART]), index, away
    return least, part, nearest, way


@entry
def _strike(
    surfaces: Array2, hull: Array2, position: Vec3, attitude: Quat
) -> tuple[float, int, int, Vec3]:
    return least_gap(surfaces, hull, position, attitude, True)


@entry
def _strike_distances(surfaces: Array2, hull: Array2, poses: Array2, distances: Array1) -> None:
    for row, pose in enumerate(poses):
        distances[row] = least_gap(surfaces, hull, vec_at(pose, 0), quat_at(pose, 3), True)[0]


@entry
def _tip_gap(surfaces: Array2, tip: Vec3, position: Vec3, attitude: Quat) -> float:
    point, least = add(position, rotate(attitude, tip)), math.inf
    for surface in surfaces:
        least = min(least, _distance(surface, position, point)[0])
    return least


@entry
def _bears_tip(surface: Array1, tip: Vec3, position: Vec3, attitude: Quat) -> bool:
    return _bears(surface, position, add(position, rotate(attitude, tip)))
