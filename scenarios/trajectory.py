"""Turns a file of noisy poses at uneven times into a smooth reference."""

import math
import warnings
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from scipy.spatial.transform import Rotation

from nodes.errors import BadInput
from nodes.model.curve import RATE, VALUE, Curve, at_rest, through
from nodes.model.quantities import Array
from nodes.runtime.messages import PHASES
from scenarios.fitting.deviation import Deviation, deviation
from scenarios.fitting.path import fitted
from scenarios.fitting.spline import smooth as smooth  # where released programs find it
from scenarios.readers import outliers
from scenarios.readers.remedies import BadReference, in_settings
from scenarios.readers.streams import Log, Stream
from scenarios.references import LONGEST, Recorded

STEEPEST_PITCH_DEG = 80.0  # roll and yaw lose their meaning at 90°
LEAD_IN_SPEED, LEAD_IN_TURN, LEAD_IN_SECONDS = 0.5, 0.7, 2.0  # m/s, rad/s, and at least this long
SHORTEST = 0.1  # s
UNDER = 0.2  # m that a path stays below, and goes beyond downwards, if its z may point down
# To reach the first row's speed, in m/s² or rad/s², and s. The floor leaves less room than walls.
RUN_UP_ACCELERATION, SHORTEST_RUN_UP = np.array([1.8, 1.8, 2, 2, 2, 2]), 0.3
DETOUR = 0.1  # m or rad beyond that run-up, that a lead-in of one piece may stray
NOTICEABLE, NOTICEABLE_DEG = 0.01, 5.0  # m and degrees from a row, without a warning
LONG_TURN = 0.25  # s between rows, in which over half a turn may be meant
EXACT_CUTOFF_HZ = 10.0
OUR_TUM = ("t", "px", "py", "pz", "qx", "qy", "qz", "qw")


def fit_file(reference: Recorded) -> Curve:
    """Its remedies name the scenario's settings, which every command and caller has."""
    try:
        curve = _fitted(reference)
    except BadInput as error:
        raise BadReference(str(error)) from None
    return replace(curve, notes=tuple(map(in_settings, curve.notes)))


def _fitted(reference: Recorded) -> Curve:
    stream, hover = _read(reference), reference.pose
    angles, t = _angles(stream, hover), stream.t - stream.t[0]
    poses = np.column_stack([stream.values["position"] + reference.offset, angles])
    cutoff_hz = EXACT_CUTOFF_HZ if stream.exact else reference.smoothing_hz
    knots, states = fitted(t, poses, cutoff_hz)
    times, before = _lead_in(hover, states[0])
    curve = through([*times, *knots], [*before, *states])
    off = deviation(curve, t, poses)
    said = _in_words(off, cutoff_hz)
    if jumps := outliers.position_jumps(stream) + outliers.attitude_jumps(stream):
        remedy = f"It has {outliers.described(jumps)}. Correct that, or cut the file there."
    elif off.at_rows.max() > NOTICEABLE or off.turned_at_rows > NOTICEABLE_DEG:
        remedy = "If that is motion and not noise, raise reference.smoothing_hz."
    else:
        return replace(curve, notes=(*stream.notes, said))
    return replace(curve, notes=tuple(stream.notes), warnings=(f"{said} {remedy}",))


def _read(reference: Recorded) -> Stream:
    log = Log(Path(reference.file), reference.columns)
    if log.unmatched:
        raise BadInput(
            f"{log.path}: --columns names {', '.join(sorted(log.unmatched))}, which it "
            "doesn't have. Check the heading."
        )
    stream = log.read("pose", LONGEST, reference.source, reference.up_axis, is_plan=True)
    _keep_the_tracking(stream)
    heights = stream.values["position"][:, 2]
    is_turned = reference.up_axis or any("turned to z" in note for note in stream.notes)
    if not (is_turned or any(reference.offset)) and heights.max() < UNDER < -heights.min():
        stream.notes.append("Its heights are negative. If z points down, give --up-axis as -z.")
    if stream.t[-1] - stream.t[0] < SHORTEST:
        raise BadInput(f"{log.path}: the rows span under {SHORTEST:g} s. Give t in seconds.")
    return stream


def _in_words(off: Deviation, cutoff_hz: float) -> str:
    said = (
        f"Smoothing at {cutoff_hz:g} Hz moved the path by up to {1000 * off.farthest:.1f} mm from "
        f"the rows ({1000 * np.sqrt(np.mean(off.at_rows**2)):.1f} mm RMS), and the attitude by up "
        f"to {off.turned:.1f}°."
    )
    if off.farthest > off.at_rows.max() + NOTICEABLE / 10:
        said += (
            " That is between two rows, from the straight line that joins them. Each row itself "
            f"is met within {1000 * off.at_rows.max():.1f} mm."
        )
    return said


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
    else:
        _note_turns_cut_short(stream, angles)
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


def _note_turns_cut_short(stream: Stream, angles: Array) -> None:
    """From 170° to -170° is 20°, but from 0° to 360° could be a whole turn or none."""
    steps = np.degrees(np.abs(np.nan_to_num(np.diff(angles, axis=0)))).max(axis=1)
    unclear = np.flatnonzero((steps >= 180) & (np.diff(stream.t) > LONG_TURN))
    if len(unclear):
        stream.notes.append(
            f"Before row {stream.rows[unclear[0] + 1]:.0f} an angle changes by "
            f"{steps[unclear[0]]:.0f}°, and every such turn is flown the shortest way. For "
            "another way, add rows less than 180° apart."
        )
