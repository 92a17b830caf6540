"""Turns a file of noisy poses at uneven times into a smooth reference."""

import math
import warnings
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse
from scipy.interpolate import BSpline
from scipy.sparse.linalg import spsolve
from scipy.spatial.transform import Rotation

from nodes.errors import BadInput
from nodes.model.curve import RATE, VALUE, Curve, at_rest, through
from nodes.model.quantities import Array
from nodes.runtime.messages import PHASES
from scenarios.readers.streams import Log, Stream
from scenarios.references import LONGEST, Recorded

STEEPEST_PITCH_DEG = 80.0  # roll and yaw lose their meaning at 90°
LEAD_IN_SPEED, LEAD_IN_TURN, LEAD_IN_SECONDS = 0.5, 0.7, 2.0  # m/s, rad/s, and at least this long
DEGREE = 5


# To reach the first row's speed, in m/s² or rad/s², and s. The floor leaves less room than walls.
RUN_UP_ACCELERATION, SHORTEST_RUN_UP = np.array([1.8, 1.8, 2, 2, 2, 2]), 0.3
DETOUR = 0.1  # m or rad beyond that run-up, that a lead-in of one piece may stray
INVENTED = 0.02  # m or rad that the spline may stray in a gap
NOTICEABLE = 0.01  # m by which smoothing may move the path without a warning
EXACT_CUTOFF_HZ = 10.0
OUR_TUM = ("t", "px", "py", "pz", "qx", "qy", "qz", "qw")


def fit_file(reference: Recorded) -> Curve:
    log, hover = Log(Path(reference.file), reference.columns), reference.pose
    if log.unmatched:
        raise BadInput(
            f"{log.path}: --columns names {', '.join(sorted(log.unmatched))}, which it "
            "doesn't have. Check the heading."
        )
    stream = log.read("pose", LONGEST, reference.source, reference.up_axis)
    _keep_the_tracking(stream)
    t = stream.t - stream.t[0]
    if t[-1] < 0.1:
        raise BadInput(f"{log.path}: the rows span under 0.1 s. Give t in seconds.")
    poses = np.column_stack([stream.values["position"] + reference.offset, _angles(stream, hover)])
    cutoff_hz = EXACT_CUTOFF_HZ if stream.exact else reference.smoothing_hz
    knots, states = smooth(t, poses, cutoff_hz)
    if strayed := [
        i
        for i in stream.gaps
        if _strays(through(knots, states), t[i : i + 2], poses[i : i + 2], INVENTED)
    ]:
        filled = np.sort(
            np.concatenate(
                [t, *(np.arange(t[i], t[i + 1], np.median(np.diff(t)))[1:-1] for i in strayed)]
            )
        )
        knots, states = smooth(
            filled, np.column_stack([np.interp(filled, t, column) for column in poses.T]), cutoff_hz
        )
        stream.notes.append("Gaps are crossed in a straight line.")
    times, before = _lead_in(hover, states[0])
    curve = through([*times, *knots], [*before, *states])
    off = curve.channels(t)[:, 0] - poses
    moved, turned = np.linalg.norm(off[:, :3], axis=1), np.degrees(np.abs(off[:, 3:]).max())
    smoothing = (
        f"Smoothing at {cutoff_hz:g} Hz moved the path by up to {1000 * moved.max():.1f} mm "
        "from the rows "
        f"({1000 * np.sqrt(np.mean(moved**2)):.1f} mm RMS), and the attitude by up to "
        f"{turned:.1f}°."
    )
    if moved.max() > NOTICEABLE or turned > 5:
        return replace(
            curve,
            notes=tuple(stream.notes),
            warnings=(
                f"{smoothing} If that is motion and not noise, raise reference.smoothing_hz.",
            ),
        )
    return replace(curve, notes=(*stream.notes, smoothing))


def _keep_the_tracking(stream: Stream) -> None:
    """One of our own exports has its take-off and landing too, which the bench flies for itself."""
    height, kept = stream.values["position"][:, 2], None
    if "phase" in stream.values:
        kept = stream.values["phase"][:, 0] == PHASES.index("track")
    elif (
        stream.headings == OUR_TUM
        and stream.t[0] < 0
        and (height[-1] - height[0]) < 0.05 < np.ptp(height)
    ):
        aloft = np.flatnonzero(height > height[0] + 0.05)
        level = np.flatnonzero(
            np.diff(height[: aloft.max(initial=0)])
            > -0.01 * np.diff(stream.t[: aloft.max(initial=0)])
        )
        kept = (stream.t >= 0) & (np.arange(len(height)) <= level.max(initial=0))
    if kept is not None and 2 <= kept.sum() < len(kept):
        stream.keep(kept)
        stream.notes.append(
            f"Its take-off and landing are left out: t = {stream.t[0]:.2f} to "
            f"{stream.t[-1]:.2f} s is flown."
        )


def _strays(curve: Curve, span: Any, ends: Any, tolerance: Any) -> bool:
    """Whether the curve leaves the box that two poses span."""
    flown = curve.channels(np.linspace(span[0], span[1], 200))[:, 0]
    return bool(
        np.any(
            (flown < np.min(ends, axis=0) - tolerance) | (flown > np.max(ends, axis=0) + tolerance)
        )
    )


def _lead_in(hover: Array, first: Array) -> tuple[list[float], list[Array]]:
    """From the hover point. If one piece would swing wide, it stops, and takes a run-up."""
    distance, turn = np.linalg.norm((first[VALUE] - hover).reshape(2, 3), axis=1)
    seconds = math.ceil(max(LEAD_IN_SECONDS, distance / LEAD_IN_SPEED, turn / LEAD_IN_TURN))
    run_up = max(SHORTEST_RUN_UP, float(np.max(np.abs(first[RATE]) / RUN_UP_ACCELERATION)))
    back = first[RATE] * run_up / 2
    direct = through([-seconds, 0.0], [at_rest(hover), first])
    if not _strays(direct, direct.knots, [hover, first[VALUE], first[VALUE] - back], DETOUR):
        return [-seconds], [at_rest(hover)]
    return [-seconds - math.ceil(run_up), -run_up], [at_rest(hover), at_rest(first[VALUE] - back)]


def _angles(stream: Stream, hover: Array) -> Array:
    """Roll, pitch and yaw in radians, without jumps, starting within half a turn of the hover's."""
    angles = stream.values.get("angles", np.full((len(stream.t), 3), np.nan))
    if "quaternion" in stream.values:
        with warnings.catch_warnings(action="ignore"):  # gimbal lock is refused below
            angles = Rotation.from_quat(stream.values["quaternion"], scalar_first=True).as_euler(
                "xyz"
            )
    angles = np.where(np.isnan(angles), hover[3:], angles)
    stream.refuse(
        np.abs(np.degrees(angles[:, 1])) > STEEPEST_PITCH_DEG,
        f"the pitch is past the limit of {STEEPEST_PITCH_DEG:g}°. Check the angles and the "
        "order of the quaternion, "
        "or fly the positions alone by leaving the attitude's columns out, as --columns "
        "ignore=qw,ignore=qx,…",
    )
    tilt = np.degrees(np.arccos(np.cos(angles[:, 0]) * np.cos(angles[:, 1])))
    if np.median(tilt) > 60:
        stream.notes.append(
            f"Its body is typically tilted by {np.median(tilt):.0f}°, as a camera's or a "
            "z-down frame would be."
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
