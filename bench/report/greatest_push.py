"""The hardest that a vehicle's rotors can push with its tool, level and tilted.

It is a calculation, for a hover against a surface with no friction. The rotors bear the weight, the
push, and the push's moment about the centre of mass.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.spatial.transform import Rotation

from nodes.model import polytope
from nodes.model.quantities import UP, Array, as_vec3
from nodes.model.room import Room
from nodes.model.surfaces import Surface
from nodes.model.vehicle import Vehicle

TILTS = np.radians(np.arange(0, 60.01, 0.25))
NO_TOOL = "It has no tool. Give the vehicle's file a `tool` to see how hard it can push."


class Push(NamedTuple):
    force: float  # N
    tilt: float  # rad

    def __str__(self) -> str:
        return f"{self.force:.2f} N" + (f", at {math.degrees(self.tilt):.1f}°" if self.tilt else "")


def rows(vehicle: Vehicle, reserves: tuple[float, ...]) -> list[tuple[str, ...]]:
    """For each surface that the tool reaches, with a column for each reserve of moment, in N·m."""
    found = []
    for name, direction in _directions(vehicle).items():
        pushes = [pushes_along(vehicle, direction, reserve) for reserve in reserves]
        if not pushes[0]:
            continue
        level = (next((p for p in each if not p.tilt), Push(0.0, 0.0)) for each in pushes)
        found.append((f"greatest push on {name}, level", *map(str, level)))
        if not direction[2]:
            hardest = (max(each, default=Push(0.0, 0.0)) for each in pushes)
            found.append((f"greatest push on {name}, tilted", *map(str, hardest)))
    return found


def account(vehicle: Vehicle) -> str:
    if vehicle.tip is None:
        return NO_TOOL
    if not rows(vehicle, (0.0,)):
        return "Its tool CANNOT push: a rotor or the body would meet a surface first. Lengthen it."
    return (
        "The pushes are what the rotors can give with no friction, while the discs stay clear. "
        "That is a calculation: a controller can lose its stability well before."
    )


def _directions(vehicle: Vehicle) -> dict[str, Array]:
    if vehicle.tip is None:
        return {}
    x, y, z = vehicle.tip
    found = {"a wall": np.array([x, y, 0.0]) / math.hypot(x, y)} if x or y else {}
    return found | ({"a ceiling": np.array(UP)} if z > 0 else {})


def pushes_along(vehicle: Vehicle, direction: Array, reserve: float) -> list[Push]:
    """The hardest at each tilt into the push, where there is one and only the tip touches."""
    faces = polytope.wrench_faces(vehicle.actuation())
    limits = faces[:, 6] - reserve * np.linalg.norm(faces[:, 3:6], axis=1)
    tip, found = np.array(vehicle.tip), []
    for tilt in TILTS[:1] if direction[2] else TILTS:
        attitude = Rotation.from_rotvec(tilt * np.cross(UP, direction))
        room = Room([Surface(as_vec3(attitude.apply(tip)), as_vec3(-direction))], vehicle)
        w, x, y, z = attitude.as_quat(scalar_first=True).tolist()
        if room.passage().strike((0.0, 0.0, 0.0), (w, x, y, z)).distance <= 0:
            break
        weight, way = attitude.apply([vehicle.weight * np.array(UP), direction], inverse=True)
        room_left = limits - faces[:, :3] @ weight
        force = _hardest(room_left, faces[:, :6] @ np.concatenate([way, np.cross(tip, way)]))
        if force is not None:
            found.append(Push(force, float(tilt)))
    return found


def _hardest(room: Array, use: Array) -> float | None:
    """The greatest force for which use · force ≤ room in every row, if there is one."""
    rising, falling = use > polytope.TOLERANCE, use < -polytope.TOLERANCE
    most = float(np.min(room[rising] / use[rising]))
    least = float(np.max(room[falling] / use[falling], initial=0.0))
    fits = least <= most + 1e-6 and room[~rising & ~falling].min(initial=0.0) > -1e-6
    return max(0.0, most) if fits else None
