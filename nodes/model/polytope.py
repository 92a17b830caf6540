"""The wrenches that a set of rotors can give, as half-spaces."""

from itertools import combinations

import numpy as np

from nodes.model.actuation import Actuation
from nodes.model.quantities import Array

TOLERANCE = 1e-9


def wrench_faces(actuation: Actuation) -> Array:
    """Rows (n, d), K × 7: a wrench w is attainable if n·w ≤ d for every row.

    The box of squared speeds maps to a zonotope, and each of its faces is spanned by one rotor
    fewer than the matrix's rank. Directions that no rotor reaches get a pair of faces through 0.
    """
    low, high = actuation.squared_limits
    matrix = actuation.steerable
    centre, spans = matrix @ (low + high) / 2, matrix * (high - low) / 2
    basis, sizes, _ = np.linalg.svd(spans)
    rank = int(np.sum(sizes > TOLERANCE * sizes[0]))
    reduced = (basis[:, :rank].T @ spans).T
    subsets = np.array(list(combinations(range(len(reduced)), rank - 1)), dtype=int)
    _, spread, directions = np.linalg.svd(reduced[subsets])
    spanning = np.all(spread > TOLERANCE * sizes[0], axis=1)
    normals = np.vstack([directions[spanning, -1] @ basis[:, :rank].T, basis[:, rank:].T])
    normals = np.vstack([normals, -normals])
    _, first = np.unique(normals.round(9) + 0.0, axis=0, return_index=True)
    normals = normals[np.sort(first)]
    return np.column_stack([normals, normals @ centre + np.abs(normals @ spans).sum(axis=1)])


def force_faces(actuation: Actuation, moment_reserve: float = 0.0) -> Array:
    """Rows (n, d), K × 4: forces that leave `moment_reserve` N·m in hand about any axis."""
    faces = wrench_faces(actuation)
    room = faces[:, 6] - moment_reserve * np.linalg.norm(faces[:, 3:6], axis=1)
    limits_force = np.linalg.norm(faces[:, :3], axis=1) > TOLERANCE
    return np.ascontiguousarray(np.column_stack([faces[:, :3], room])[limits_force])


def reach(faces: Array, start: Array, direction: Array) -> float:
    """How far one can go from `start` along `direction` inside the faces; 0 from outside."""
    room = faces[:, -1] - faces[:, :-1] @ start
    approach = faces[:, :-1] @ direction
    if room.min() < -TOLERANCE:
        return 0.0
    closing = approach > TOLERANCE
    return max(0.0, float(np.min(room[closing] / approach[closing])))


def safe_radius(faces: Array, thrust: float) -> float:
    """The greatest lateral force that is attainable in every direction at this thrust."""
    room = faces[:, 3] - faces[:, 2] * thrust
    lean = np.hypot(faces[:, 0], faces[:, 1])
    if room.min() < -TOLERANCE:
        return 0.0
    return max(0.0, float(np.min(room[lean > TOLERANCE] / lean[lean > TOLERANCE])))


def safe_tilt(faces: Array, weight: float) -> float:
    """The greatest tilt, in any direction, at which the vehicle can hover, in radians."""
    length = weight * np.linalg.norm(faces[:, :3], axis=1)
    from_vertical = np.arccos(np.clip(weight * faces[:, 2] / length, -1, 1))
    cut = faces[:, 3] < length
    tilts = from_vertical[cut] - np.arccos(np.clip(faces[cut, 3] / length[cut], -1, 1))
    return max(0.0, float(np.min(tilts, initial=np.pi / 2)))


def hold_of(faces: Array, weight: float) -> float:
    """Of force faces: the least force that is attainable in every direction, in weights."""
    return float(np.min(faces[:, 3] / np.linalg.norm(faces[:, :3], axis=1))) / weight
