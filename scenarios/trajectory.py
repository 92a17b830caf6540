"""Turns a file of noisy poses at uneven times into a smooth reference."""

import warnings
from dataclasses import replace
from pathlib import Path

import numpy as np
from scipy.spatial.transform import Rotation

from nodes.errors import BadInput
from nodes.model.curve import ROLL, Curve, through
from nodes.model.quantities import Array, Flags
from nodes.runtime.messages import PHASES
from scenarios.fitting.deviation import Deviation, deviation
from scenarios.fitting.lead_in import lead_in
from scenarios.fitting.path import fitted
from scenarios.fitting.spline import smooth as smooth  # where released programs find it
from scenarios.readers import outliers
from scenarios.readers.remedies import BadReference, in_settings
from scenarios.readers.streams import Log, Stream
from scenarios.references import LONGEST, Recorded

STEEPEST_PITCH_DEG = 80.0  # roll and yaw lose their meaning at 90°
SHORTEST = 0.1  # s
UNDER = 0.2  # m that a path stays below, and goes beyond downwards, if its z may point down
NOTICEABLE, NOTICEABLE_DEG = 0.01, 5.0  # m and degrees from a row, without a warning
LONG_TURN = 0.25  # s between rows, in which over half a turn may be meant
EXACT_CUTOFF_HZ = 10.0
ALOFT, SINKING = 0.05, 0.01  # m above the first row, and m/s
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
    times, before = lead_in(hover, states[0])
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
    kept = _tracked_rows(stream)
    if kept is not None and 2 <= kept.sum() < len(kept):
        stream.keep(kept)
        stream.notes.append(
            f"Its take-off and landing are left out: t = {stream.t[0]:.2f} to "
            f"{stream.t[-1]:.2f} s is flown."
        )


def _tracked_rows(stream: Stream) -> Flags | None:
    """A TUM file has no phases. It is tracked from t = 0 until its last descent begins."""
    if "phase" in stream.values:
        return stream.values["phase"][:, 0] == PHASES.index("track")
    t, height = stream.t, stream.values["position"][:, 2]
    rises_and_lands = height[-1] - height[0] < ALOFT < np.ptp(height)
    if not (stream.headings == OUR_TUM and t[0] < 0 and rises_and_lands):
        return None
    flight = slice(np.flatnonzero(height > height[0] + ALOFT).max(initial=0))
    not_sinking = np.flatnonzero(np.diff(height[flight]) > -SINKING * np.diff(t[flight]))
    return (t >= 0) & (np.arange(len(t)) <= not_sinking.max(initial=0))


def _angles(stream: Stream, hover: Array) -> Array:
    """Roll, pitch and yaw in radians, without jumps, starting within half a turn of the hover's."""
    angles = stream.values.get("angles", np.full((len(stream.t), 3), np.nan))
    if "quaternion" in stream.values:
        attitudes = Rotation.from_quat(stream.values["quaternion"], scalar_first=True)
        with warnings.catch_warnings(action="ignore"):  # gimbal lock is refused below
            angles = attitudes.as_euler("xyz")
    else:
        _note_turns_cut_short(stream, angles)
    angles = np.where(np.isnan(angles), hover[ROLL:], angles)
    roll, pitch, _ = angles.T
    stream.refuse(
        np.abs(np.degrees(pitch)) > STEEPEST_PITCH_DEG,
        f"the pitch is past the limit of {STEEPEST_PITCH_DEG:g}°. Check the angles and the "
        "order of the quaternion, "
        "or fly the positions alone by leaving the attitude's columns out, as --columns "
        "ignore=qw,ignore=qx,…",
    )
    tilt = np.degrees(np.arccos(np.cos(roll) * np.cos(pitch)))
    if np.median(tilt) > 60:
        stream.notes.append(
            f"Its body is typically tilted by {np.median(tilt):.0f}°, as a camera's or a "
            "z-down frame would be."
        )
    return np.unwrap(np.vstack([hover[ROLL:], angles]), axis=0)[1:]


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
