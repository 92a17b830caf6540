"""Runs the UKF on an IMU log and a pose log from elsewhere."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from bench.flight import wiring
from bench.results.export import POSE
from nodes.errors import BadInput
from nodes.model.quantities import GRAVITY, Array
from nodes.runtime.messages import NO_POSE, Imu, Mocap
from scenarios.load import load_plan
from scenarios.tables import read_table

LONGEST = 7200.0  # s
FASTEST_TURN = 70.0  # rad/s, the range of the widest gyros
GAP_EVERY = 3.0  # s
COLUMNS = (*POSE, "vx", "vy", "vz", "bwx", "bwy", "bwz", "bax", "bay", "baz")
# For sensors of unknown quality on a vibrating frame.
TOLERANT = {
    "estimator.gyro_noise": 3e-3,
    "estimator.accel_noise": 3e-2,
    "estimator.gyro_bias": 0.1,
    "estimator.accel_bias": 0.5,
    "estimator.accel_bias_walk": 1e-2,
    "estimator.position_noise": 2e-3,
    "estimator.attitude_noise_deg": 0.5,
    "estimator.gate": 200.0,
    "estimator.give_up": 0.5,
    "estimator.reject_frozen": False,
    "estimator.hidden_latency": 0.0,
    "estimator.adapt_noise": False,
    "estimator.check_gyro": False,
}


@dataclass(frozen=True)
class Estimate:
    columns: dict[str, Array]  # a row for each IMU sample
    poses: int
    rejected: int
    drifts: Array  # m from the pose that ends each gap, if gaps were asked for


def estimate_logs(
    imu_file: Path, pose_file: Path, settings: Mapping[str, Any], gap: float = 0.0
) -> Estimate:
    """With `gap`, the poses are withheld for that long, again and again, to measure the drift."""
    given, gyro, accel = _read_imu(imu_file)
    poses = read_table(pose_file, ("t", *POSE))
    t, taken = given - given[0], poses.times(LONGEST) - given[0]
    positions, attitudes = poses.positions(POSE[:3]), poses.attitudes()
    shared = (taken >= 0) & (taken < t[-1])
    if not shared.any():
        raise BadInput(
            f"{pose_file}: no pose falls within the times of {imu_file}. "
            "Put both on one clock, in seconds."
        )
    withheld = (taken > 2 * GAP_EVERY) & (taken % (GAP_EVERY + gap) < gap)
    queue = np.flatnonzero(shared & ~withheld).tolist()[::-1]
    count = len(queue)

    estimator: Any = wiring.estimator(load_plan("hover", {**TOLERANT, **settings}))
    rows, first = np.zeros((len(t), len(COLUMNS))), 0
    for tick, now in enumerate(t.tolist()):
        while queue and taken[queue[-1]] < now:
            at = queue.pop()
            estimator.fuse(
                Mocap(
                    tick,
                    float(taken[at]),
                    tuple(positions[at].tolist()),
                    tuple(attitudes[at].tolist()),
                )
            )
        state = estimator.step(
            Imu(tick, now, tuple(gyro[tick].tolist()), tuple(accel[tick].tolist()))
        )
        rows[tick] = (
            state.position + state.attitude + state.velocity + state.gyro_bias + state.accel_bias
        )
        first += state.pose_age == NO_POSE
    rows[:first] = rows[min(first, len(t) - 1)]  # before any pose, the first estimate stands in

    ends = np.flatnonzero(shared[1:] & withheld[:-1] & ~withheld[1:]) + 1
    before = np.searchsorted(t, taken[ends], "right") - 1
    reckoned = rows[before, :3] + rows[before, 7:10] * (taken[ends] - t[before])[:, None]
    drifts = np.linalg.norm(reckoned - positions[ends], axis=1)
    return Estimate(
        {"t": given} | dict(zip(COLUMNS, rows.T, strict=True)), count, state.rejected, drifts
    )


def _read_imu(path: Path) -> tuple[Array, Array, Array]:
    table = read_table(path, ("t", "wx", "wy", "wz", "ax", "ay", "az"))
    t, gyro, accel = (
        table.times(LONGEST),
        table.stack(("wx", "wy", "wz")),
        table.stack(("ax", "ay", "az")),
    )
    table.refuse(
        np.abs(gyro).max(axis=1) > FASTEST_TURN,
        f"the rate is over {FASTEST_TURN:g} rad/s, which looks like degrees. Give it in rad/s",
    )
    typical = float(np.median(np.linalg.norm(accel, axis=1)))
    if not GRAVITY / 3 < typical < GRAVITY * 5:
        raise BadInput(
            f"{path}: the acceleration is typically {typical:.3g}, not near {GRAVITY}. "
            "Give it in m/s² with gravity included, not in g."
        )
    return t, gyro, accel
