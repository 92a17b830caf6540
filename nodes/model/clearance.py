"""How far a vehicle's feet and rotor discs are above the floor, z = 0."""

import numpy as np
from numpy.typing import ArrayLike

from nodes.model.quantities import Array, Vec3
from nodes.model.vehicle import Vehicle

STANCE = 2.5  # gear heights from the centre to each foot, along x and along y


def feet(gear_height: float) -> list[Vec3]:
    """The centres of four balls of that radius, which the simulated vehicle stands on."""
    stance = (-STANCE * gear_height, STANCE * gear_height)
    return [(x, y, 0.0) for x in stance for y in stance]


def rims(vehicle: Vehicle, points: int) -> Array:
    """Points round each rotor's disc, in the body frame: rotors × points × 3."""
    turns = np.linspace(0, 2 * np.pi, points, endpoint=False)[:, None]
    found = []
    for hub, axis, radius in zip(*vehicle.placements(), vehicle.rotor_radii(), strict=True):
        across, along = np.linalg.svd(axis[None])[2][1:]
        found.append(hub + radius * (np.cos(turns) * across + np.sin(turns) * along))
    return np.array(found)


def vertical(attitudes: Array) -> Array:
    """The world's z axis in the body frame, for each quaternion."""
    w, x, y, z = attitudes.T
    return np.column_stack([2 * (x * z - w * y), 2 * (y * z + w * x), 1 - 2 * (x * x + y * y)])


def of_gear(vehicle: Vehicle, height: Array, up: Array) -> Array:
    """For the centre of mass at each height, with each `vertical`. Negative in contact."""
    lowest = _heights(feet(vehicle.gear_height), up).min(axis=0)
    return height + lowest - vehicle.gear_height


def of_discs(vehicle: Vehicle, height: Array, up: Array) -> Array:
    """Likewise, with a column for each rotor."""
    hubs, axes = vehicle.placements()
    slope = np.sqrt(np.maximum(0.0, 1 - _heights(axes, up) ** 2))
    return (height + _heights(hubs, up)).T - vehicle.rotor_radii() * slope.T


def _heights(points: ArrayLike, up: Array) -> Array:
    """A row for each point, and a column for each `vertical`. `@` would wake BLAS's threads."""
    heights: Array = np.einsum("pi,it->pt", np.asarray(points), np.ascontiguousarray(up.T))
    return heights
