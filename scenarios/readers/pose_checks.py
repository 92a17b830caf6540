"""Drops the odd pose that no vehicle could have had, and refuses a file that has many."""

import numpy as np
from scipy.spatial.transform import Rotation

from nodes.errors import BadInput
from nodes.model.quantities import Array
from scenarios.readers import outliers
from scenarios.readers.cleaning import refuse_if_too_few
from scenarios.readers.stream import Stream

FARTHEST, FASTEST = 100.0, 30.0  # m and m/s; beyond them, bare positions look like millimetres
SHORTEST_STEP = 0.01  # s over which a speed is taken, so that close times don't inflate it
FARTHEST_IN_ANY_UNIT = 1e6  # m
MAP_COORDINATES = 1e5  # too far even for millimetres
LENGTH_TOLERANCE = 0.02  # of a unit quaternion
ANGLES_AGREE = np.radians(5)


def check_poses(stream: Stream, measured: bool = False) -> None:
    """Any quaternion is left at unit length, and as the stream's only attitude."""
    if "quaternion" in stream.values:
        _check_quaternions(stream)
    outliers.drop_from_poses(stream, measured)
    refuse_if_too_few(stream)
    distances = np.abs(stream.values["position"]).max(axis=1)
    if distances.min() > (FARTHEST_IN_ANY_UNIT if stream.units["position"] else MAP_COORDINATES):
        raise BadInput(
            f"{stream.path}: every row is at least {distances.min():.3g} from the origin, as on "
            "a map such as UTM. Subtract the first row's position from them all."
        )
    if not stream.units["position"]:
        _refuse_millimetres(stream, distances)
    stream.refuse(
        distances > FARTHEST_IN_ANY_UNIT,
        f"it is over {FARTHEST_IN_ANY_UNIT / 1000:g} km out. Correct or remove the row",
    )


def _check_quaternions(stream: Stream) -> None:
    stream.drop_or_refuse(
        np.abs(np.linalg.norm(stream.values["quaternion"], axis=1) - 1) > LENGTH_TOLERANCE,
        "whose quaternion's length isn't 1",
        "qw, qx, qy, qz is not a unit quaternion. Correct or remove the row",
    )
    quaternions = stream.values["quaternion"]
    stream.values["quaternion"] = quaternions / np.linalg.norm(quaternions, axis=1)[:, None]
    angles = stream.values.pop("angles", None)
    if angles is not None and (whole := np.isfinite(angles).all(axis=1)).any():
        _refuse_disagreement(stream, quaternions[whole], angles[whole])


def _refuse_millimetres(stream: Stream, distances: Array) -> None:
    remedy = 'which looks like millimetres. Give the unit, as --columns "x[mm]=x,y[mm]=y,z[mm]=z"'
    far = distances > FARTHEST
    for jump in outliers.position_jumps(stream) if far.any() else ():
        if far[jump.sample] != far[jump.sample - 1]:
            raise BadInput(f"{stream.path}: it has {jump.said}. Cut the file there.")
    if far.sum() == 1 and np.median(distances) < FARTHEST / 10:
        alone = "unlike the others. Correct that row, which may be in millimetres"
        stream.refuse(far, f"it is over {FARTHEST:g} m out, {alone}")
    stream.refuse(far, f"it is over {FARTHEST:g} m out, {remedy}")
    moves = np.linalg.norm(np.diff(stream.values["position"], axis=0), axis=1)
    speeds = moves / np.maximum(np.diff(stream.t), SHORTEST_STEP)
    if np.median(speeds) > FASTEST:
        on_arrival = np.append(0, speeds)
        stream.refuse(on_arrival > FASTEST, f"it moves at over {FASTEST:g} m/s, {remedy}")


def _refuse_disagreement(stream: Stream, quaternions: Array, angles: Array) -> None:
    """The angles may be about fixed or moving axes, and in either unit."""
    back = Rotation.from_quat(quaternions, scalar_first=True).inv()
    apart = min(
        np.median((back * Rotation.from_euler(order, angles, degrees=degrees)).magnitude())
        for order in ("xyz", "XYZ")
        for degrees in (False, True)
    )
    if apart > ANGLES_AGREE:
        raise BadInput(
            f"{stream.path}: its quaternion and its angles are {np.degrees(apart):.0f}° apart. "
            "Check the quaternion's order, or leave one out, as --columns "
            '"ignore=roll,ignore=pitch,ignore=yaw".'
        )
