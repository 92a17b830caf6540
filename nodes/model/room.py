"""How far each part of a vehicle is from a scenario's surfaces."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from nodes.model.clearance import feet, rims
from nodes.model.kernel import entry, kernel
from nodes.model.quantities import ZERO, Array, Array1, Array2, Quat, Vec3, as_vec3
from nodes.model.so3 import add, dot, norm, rotate, scale, sub, vec_at
from nodes.model.surfaces import NEAR, Surface
from nodes.model.vehicle import Vehicle

# The columns of a surface's row. One with no end has infinite half-sizes.
MIDDLE, NORMAL, ACROSS, ALONG, HALF_WIDTH, HALF_HEIGHT = 0, 3, 6, 9, 12, 13
# The columns of a ball's row, in the hull. A rotor's part is its number, from 1.
CENTRE, RADIUS, PART = 0, 3, 4
BODY, TIP, FOOT = 0, -1, -2
RIM_POINTS = 16
BODY_SHARE = 0.2  # of the arm: the body's radius, unless the gear is lower
EDGE_GRAZE = 0.005  # m behind a board's face, within which a tip may slide on or off at its edge


class Gap(NamedTuple):
    """The least between the vehicle and any surface. It is negative where they overlap."""

    distance: float
    part: int
    surface: int  # its index
    away: Vec3  # the direction in which it grows

    @property
    def part_name(self) -> str:
        return {BODY: "its body", TIP: "its tool's shaft", FOOT: "a foot"}.get(
            self.part, f"rotor {self.part}"
        )

    @property
    def struck(self) -> str:
        return f"struck surfaces.{self.surface} with {self.part_name}"


class Nearby(NamedTuple):
    """The surface that a tip may be touching."""

    normal: Vec3  # world frame
    friction: float


class Room:
    """`hull` is the vehicle as balls and points: its body, feet, rotors' rims and tool's tip."""

    def __init__(self, surfaces: Sequence[Surface], vehicle: Vehicle) -> None:
        self.table = np.array([_row(surface) for surface in surfaces])
        self.hull, self._tip = _hull(vehicle), vehicle.tip
        self._nearby = [Nearby(as_vec3(each.outwards), each.friction) for each in surfaces]

    def near_tip(self, position: Vec3, attitude: Quat) -> Nearby | None:
        if self._tip is None:
            return None
        gap, nearest = _tip_gap(self.table, self._tip, position, attitude)
        return self._nearby[nearest] if gap < NEAR else None

    def passage(self) -> "Passage":
        return Passage(self.table, self.hull, self._tip or ZERO)


class Passage:
    """One flight through a room. Give it the poses in order: it matters how the tip came."""

    def __init__(self, table: Array, hull: Array, tip: Vec3) -> None:
        self._table, self._hull, self._tip = table, hull, tip
        self._borne = np.ones(len(table))

    def borne_by(self, position: Vec3, attitude: Quat) -> list[bool]:
        """Whether each surface would stop the tip. A board doesn't from beside or behind."""
        _follow_tip(self._table, self._borne, self._tip, position, attitude)
        return [borne > 0 for borne in self._borne.tolist()]

    def strike(self, position: Vec3, attitude: Quat) -> Gap:
        """Of all that must not touch. A tip that a surface bears may."""
        _follow_tip(self._table, self._borne, self._tip, position, attitude)
        return Gap(*_strike(self._table, self._hull, position, attitude, self._borne))

    def strikes(self, positions: Array, attitudes: Array) -> Iterator[Gap]:
        """The same for each row."""
        for position, attitude in zip(positions, attitudes, strict=True):
            yield self.strike(tuple(position.tolist()), tuple(attitude.tolist()))


def _row(surface: Surface) -> Array:
    halves = np.array(surface.size or (math.inf, math.inf)) / 2
    return np.concatenate([surface.position, surface.outwards, *surface.edges, halves])


def _hull(vehicle: Vehicle) -> Array:
    balls = [(*ZERO, min(vehicle.gear_height, BODY_SHARE * vehicle.arm), BODY)]
    balls += [(*foot, vehicle.gear_height, FOOT) for foot in feet(vehicle.gear_height)]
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
    surfaces: Array2, hull: Array2, position: Vec3, attitude: Quat, borne: Array1
) -> tuple[float, int, int, Vec3]:
    """The fields of a `Gap`. Without any of `borne`, the tip must keep clear as the rest does."""
    least, part, nearest, way = math.inf, 0, 0, (0.0, 0.0, 0.0)
    for ball in hull:
        point = add(position, rotate(attitude, vec_at(ball, CENTRE)))
        for index, surface in enumerate(surfaces):
            distance, away = _distance(surface, position, point)
            distance -= ball[RADIUS]
            if len(borne) and ball[PART] == TIP:
                distance += math.inf if borne[index] else EDGE_GRAZE
            if distance < least:
                least, part, nearest, way = distance, int(ball[PART]), index, away
    return least, part, nearest, way


@entry
def _strike(
    surfaces: Array2, hull: Array2, position: Vec3, attitude: Quat, borne: Array1
) -> tuple[float, int, int, Vec3]:
    return least_gap(surfaces, hull, position, attitude, borne)


@entry
def _tip_gap(surfaces: Array2, tip: Vec3, position: Vec3, attitude: Quat) -> tuple[float, int]:
    point, least, nearest = add(position, rotate(attitude, tip)), math.inf, 0
    for index, surface in enumerate(surfaces):
        distance, _ = _distance(surface, position, point)
        if distance < least:
            least, nearest = distance, index
    return least, nearest


@entry
def _follow_tip(surfaces: Array2, borne: Array1, tip: Vec3, position: Vec3, attitude: Quat) -> None:
    point = add(position, rotate(attitude, tip))
    for index, surface in enumerate(surfaces):
        if not math.isinf(surface[HALF_WIDTH]):
            over_it = _height(surface, position) > 0.0 and norm(_beside(surface, point)) == 0.0
            by_its_face = borne[index] > 0.0 or _height(surface, point) > -EDGE_GRAZE
            borne[index] = 1.0 if over_it and by_its_face else 0.0
