"""Jumps in the poses, which no IMU feels, and which would otherwise pass for a wrong unit."""

import numpy as np

from bench.logs.consistency import accelerometer_unit, reconcile
from nodes.errors import BadInput
from scenarios.readers import outliers
from scenarios.readers.outliers import Jump
from scenarios.readers.stream import Stream

BESIDE = 5  # rows either side of a jump
LASTS = 0.1  # s, over which the motion after a reset is that before it, within half the jump


def reconcile_across_jumps(imu: Stream, pose: Stream, offset: float | None) -> list[str]:
    """A reset is closed in place. Any other jump is named, and blamed if the logs disagree."""
    jumps = outliers.position_jumps(pose)
    resets = [jump for jump in jumps if _is_reset(pose, jump)]
    closed = {jump.sample for jump in resets}
    others = [jump for jump in jumps if jump.sample not in closed] + outliers.attitude_jumps(pose)
    notes = _close(pose, resets) + accelerometer_unit(imu)
    if not others:
        return notes + reconcile(imu, pose, offset)
    said = outliers.described(others)
    try:
        return [*notes, f"The poses have {said}.", *reconcile(imu, pose, offset)]
    except BadInput:
        raise BadInput(
            f"{pose.path}: it has {said}, and doesn't fit the IMU. Give the part before or after."
        ) from None


def _is_reset(pose: Stream, jump: Jump) -> bool:
    """The origin moved, and the motion goes on as it was. After a glitch it swings back."""
    near = slice(max(0, jump.sample - BESIDE), jump.sample + BESIDE)
    t, position = pose.t[near], pose.values["position"][near]
    after = np.arange(near.start, near.start + len(t)) >= jump.sample
    velocities = np.diff(position - np.outer(after, jump.change), axis=0) / np.diff(t)[:, None]
    unsteady = np.linalg.norm(velocities.std(axis=0))
    return bool(unsteady * LASTS < np.linalg.norm(jump.change) / 2)


def _close(pose: Stream, resets: list[Jump]) -> list[str]:
    if not resets:
        return []
    shifts = np.zeros_like(pose.values["position"])
    for jump in resets:
        shifts[jump.sample] = jump.change
    pose.values["position"] = pose.values["position"] - np.cumsum(shifts, axis=0)
    return [
        f"Corrected: the position has {outliers.described(resets)}, as when an estimator resets. "
        "Later positions are shifted to close it."
    ]
