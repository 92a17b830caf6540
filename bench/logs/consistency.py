"""Checks an IMU log against a pose log, and corrects what the data decide.

`readings` lists the ways in which the two files may be meant, `judge` scores each, and `clocks`
finds the offset between them. Here the simplest reading that fits is chosen.
"""

from dataclasses import replace

import numpy as np

from bench.logs.clocks import align
from bench.logs.judge import AS_GOOD, Judge, Scores, least_misfit
from bench.logs.readings import SMALL_TURN, Reading, correct
from nodes.errors import BadInput
from nodes.model.quantities import GRAVITY
from scenarios.readers.stream import Stream

ROUGH, ACCEPTABLE = 6.0, 25.0  # misfits: about a fifth and two fifths of the motion is unexplained
MOVED = 3.0  # the misfit from which a position that never changes only holds its place
AS_GOOD_FACTOR = 1.5  # times the least misfit
STEADY = 0.3  # the least mean acceleration with gravity, as a share of its usual size
MOST_CAUSES = 4  # that a refusal suggests
OTHER_ACCEL_UNITS = {"g": GRAVITY, "mg": GRAVITY / 1000}  # in m/s²
FLAGS = "--columns for units and order, --up-axis, --clock-offset, or the vehicle's imu.rpy_deg"
AGREE = "Their units, axes, quaternion and up axis agree, as far as the motion shows."


def reconcile(imu: Stream, pose: Stream, offset: float | None = None) -> list[str]:
    """Corrects both in place, and says what it found. `offset` is how late the poses' clock is."""
    notes = accelerometer_unit(imu)
    try:
        return notes + _reconciled(imu, pose, offset)
    except BadInput:
        _refuse_if_without_gravity(imu)
        raise


def _refuse_if_without_gravity(imu: Stream) -> None:
    """Gravity, or the thrust that holds it, points one way in the body for most of a flight."""
    accel = imu.values["accel"]
    if np.linalg.norm(accel.mean(axis=0)) < STEADY * np.linalg.norm(accel, axis=1).mean():
        raise BadInput(
            f"{imu.path}: its acceleration averages about 0, as if gravity had been taken out. "
            "It must include gravity. Give the accelerometer's own readings."
        ) from None


def _reconciled(imu: Stream, pose: Stream, offset: float | None) -> list[str]:
    aligned = align(Judge(imu, pose), offset)
    pose.t = pose.t - aligned.offset
    notes = list(aligned.notes)
    if not aligned.scores:
        return notes
    if least_misfit(aligned.scores) > MOVED and not np.ptp(pose.values["position"], axis=0).any():
        raise BadInput(
            f"{pose.path}: it has no position: every row has the same one, though the IMU shows "
            "motion. Give the poses that were measured."
        )
    both = (
        f"{imu.path}: its IMU and poses" if imu.path == pose.path else f"{imu.path} and {pose.path}"
    )
    reading = _choose(aligned.scores, files=both)
    score = aligned.scores[reading]
    if score.misfit > ROUGH:
        notes.append("The two agree only roughly, so expect large innovations.")
    corrections = correct(imu, pose, reading, score.mount)
    return notes + (corrections or [AGREE])


def accelerometer_unit(imu: Stream) -> list[str]:
    """Corrects it in place, since in flight the acceleration is typically about 1 g."""
    typical = float(np.median(np.linalg.norm(imu.values["accel"], axis=1)))
    if GRAVITY / 3 < typical < GRAVITY * 5:
        return []
    for unit, worth in OTHER_ACCEL_UNITS.items():
        in_g = typical * worth / GRAVITY
        if not imu.units["accel"] and 0.85 < in_g < 1.3:
            imu.values["accel"] = imu.values["accel"] * worth
            return [f"Corrected: the acceleration is in {unit}."]
    _refuse_if_without_gravity(imu)
    raise BadInput(
        f"{imu.path}: the acceleration is typically {typical:.3g}, not near {GRAVITY} m/s². It "
        'must include gravity. Give its unit, as --columns "ax[g]=ax,ay[g]=ay,az[g]=az".'
    )


def _choose(scores: Scores, files: str) -> Reading:
    """Of the readings that fit about as well as the best, the one that changes least."""
    if least_misfit(scores) > ACCEPTABLE:
        raise BadInput(
            f"{files} don't show the same motion, in any units, axes or clock that were tried. "
            f"Check that they are of one body and one flight, or give {FLAGS}."
        )
    good = _good_readings(scores)
    fewest = min(len(reading.changes) for reading in good)
    simplest = [reading for reading in good if len(reading.changes) == fewest]
    if len(simplest) > 1 or not scores[simplest[0]].mount_is_clear:
        causes = "; or ".join(" and ".join(reading.changes) for reading in simplest[:MOST_CAUSES])
        raise BadInput(
            f"{files} disagree, and there is too little motion to tell just how. "
            f"Perhaps {causes}. Say which, with {FLAGS}."
        )
    return simplest[0]


def _good_readings(scores: Scores) -> list[Reading]:
    limit = AS_GOOD_FACTOR * least_misfit(scores) + AS_GOOD
    good = []
    for reading, score in scores.items():
        if score.mount.magnitude() < SMALL_TURN:
            reading = replace(reading, mounted=False)
        if score.misfit <= limit and reading not in good:
            good.append(reading)
    return good
