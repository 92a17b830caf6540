"""Turns a CSV file of noisy poses at uneven times into a smooth reference."""

import math
import warnings
from pathlib import Path

import numpy as np
from scipy import sparse
from scipy.interpolate import BSpline
from scipy.sparse.linalg import spsolve
from scipy.spatial.transform import Rotation

from nodes.errors import BadInput
from nodes.model.curve import Curve, at_rest, through
from nodes.model.quantities import Array
from scenarios.tables import QUATERNION, Table, read_table

ANGLES = ("roll_deg", "pitch_deg", "yaw_deg")
STEEPEST_PITCH_DEG = 80.0  # roll and yaw lose their meaning at 90°
LEAD_IN_SPEED, LEAD_IN_TURN, LEAD_IN_SECONDS = 0.5, 0.7, 2.0  # m/s, rad/s, and at least this long
DEGREE = 5


def fit_file(path: Path, hover: Array, smoothing_hz: float, longest: float) -> Curve:
    table = read_table(path, ("t", "x", "y", "z"), (*ANGLES, *QUATERNION, "roll", "pitch", "yaw"))
    t = table.times(longest)
    if t[-1] - t[0] < 0.1:
        raise BadInput(f"{path}: the rows span under 0.1 s. Give t in seconds.")
    positions = table.positions(("x", "y", "z"))
    poses = np.column_stack([positions, _angles(table, hover)])
    knots, states = smooth(t - t[0], poses, smoothing_hz)
    distance, turn = np.linalg.norm((states[0, 0] - hover).reshape(2, 3), axis=1)
    lead_in = max(LEAD_IN_SECONDS, distance / LEAD_IN_SPEED, turn / LEAD_IN_TURN)
    return through([-math.ceil(lead_in), *knots], [at_rest(hover), *states])


def _angles(table: Table, hover: Array) -> Array:
    """Roll, pitch and yaw in radians, without jumps, starting within half a turn of the hover's."""
    given = table.columns.keys()
    for name in {"roll", "pitch", "yaw"} & given:
        if f"{name}_deg" not in given and not set(QUATERNION) <= given:
            raise BadInput(f"{table.path}: the column {name} has no unit. Give {name}_deg instead.")
    angles = np.tile(hover[3:], (len(table.rows), 1))
    if given & set(QUATERNION):
        if missing := sorted(set(QUATERNION) - given):
            raise BadInput(f"{table.path}: the quaternion lacks {', '.join(missing)}. Add it.")
        with warnings.catch_warnings(action="ignore"):  # gimbal lock is refused below
            angles = Rotation.from_quat(table.attitudes(), scalar_first=True).as_euler("xyz")
    else:
        for i, name in enumerate(ANGLES):
            if name in given:
                angles[:, i] = np.radians(table.columns[name])
    table.refuse(
        np.abs(np.degrees(angles[:, 1])) > STEEPEST_PITCH_DEG,
        f"the pitch is past the limit of {STEEPEST_PITCH_DEG:g}°. "
        "Check the angles, or the order of the quaternion",
    )
    return np.unwrap(np.vstack([hover[3:], angles]), axis=0)[1:]


def smooth(t: Array, values: Array, cutoff_hz: float) -> tuple[Array, Array]:
    """A quintic spline that trades misfit against jerk: its knots, and its (3, 6) state at each.

    Dense samples are low-passed at the cut-off, and sparse ones are joined with the least jerk.
    """
    count = max(1, math.ceil(t[-1] * 8 * cutoff_hz))
    spacing = t[-1] / count
    knots = spacing * np.arange(-DEGREE, count + DEGREE + 1)
    basis = BSpline.design_matrix(t, knots, DEGREE, extrapolate=True)
    weighted = basis.T @ sparse.diags(np.gradient(t))
    stiffness = spacing / (math.tau * cutoff_hz * spacing) ** 6
    size = count + DEGREE
    jerk = sparse.diags([-1.0, 3.0, -3.0, 1.0], [0, 1, 2, 3], shape=(size - 3, size))
    bend = sparse.diags([1.0, -2.0, 1.0], [0, 1, 2], shape=(size - 2, size))  # for two samples
    normal = weighted @ basis + stiffness * (jerk.T @ jerk + 1e-6 * bend.T @ bend)
    spline = BSpline(knots, spsolve(sparse.csc_matrix(normal), weighted @ values), DEGREE)
    times = knots[DEGREE:-DEGREE]
    return times, np.stack([spline(times, order) for order in range(3)], axis=1)
