"""Runs the UKF on an IMU log and a pose log from elsewhere."""

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np

from bench.flight import wiring
from bench.logs.noise import settings_for
from bench.logs.sensors import Hints, read_pair
from bench.results.flat_names import POSE
from nodes.model.quantities import Array, Flags
from nodes.runtime.messages import NO_POSE, Imu, Mocap
from scenarios.load import load_plan
from scenarios.plan import Plan
from scenarios.readers.streams import Stream, split_choice
from scenarios.stretches import stretches_of

GAP_EVERY = 3.0  # s
LONGEST_IMU_GAP = 0.1  # s; after a longer one the filter starts afresh
COLUMNS = (*POSE, "vx", "vy", "vz", "bwx", "bwy", "bwz", "bax", "bay", "baz")
POSITION, ATTITUDE, VELOCITY = slice(0, 3), slice(3, 7), slice(7, 10)
# For sensors of unknown quality on a vibrating frame. The logs have been checked beforehand.
TOLERANT = {
    "estimator.gyro_bias": 0.1,
    "estimator.accel_bias": 0.5,
    "estimator.accel_bias_walk": 1e-2,
    "estimator.gate": 200.0,
    "estimator.give_up": 0.5,
    "estimator.reject_frozen": False,
    "estimator.hidden_latency": 0.0,
    "estimator.adapt_noise": False,
    "estimator.check_gyro": False,
}
ALIGNED = {"vehicle.imu.rpy_deg": [0, 0, 0], "vehicle.mocap.rpy_deg": [0, 0, 0]}  # by the readers


@dataclass(frozen=True)
class Estimate:
    columns: dict[str, Array]  # a row for each IMU sample
    poses: int
    rejected: int
    drifts: Array  # m from the pose that ends each gap, if gaps were asked for
    notes: list[str]
    imu: Stream
    pose: Stream
    withheld: tuple[tuple[float, float], ...] = ()  # from and to, in s from the first IMU sample

    def before_each_pose(self) -> tuple[Any, Array, Array]:
        """Which poses the samples cover, and the position and attitude predicted for each."""
        t, taken = self.imu.t, self.pose.t
        row = np.clip(np.searchsorted(t, taken, "right") - 1, 0, None)
        since = taken - t[row]
        inside = (since >= 0) & (since < LONGEST_IMU_GAP)
        rows = np.column_stack(
            [self.columns[name][row[inside]] for name in COLUMNS[: VELOCITY.stop]]
        )
        return (
            inside,
            rows[:, POSITION] + rows[:, VELOCITY] * since[inside, None],
            rows[:, ATTITUDE],
        )


def estimate_logs(
    imu_file: Path | tuple[Path, str | None],
    pose_file: Path | tuple[Path, str | None],
    settings: Mapping[str, Any],
    gap: float = 0.0,
    hints: Hints | None = None,
) -> Estimate:
    """With `gap`, the poses are withheld for that long, again and again, to measure the drift."""
    imu_from, pose_from = (
        f if isinstance(f, tuple) else split_choice(f) for f in (imu_file, pose_file)
    )
    vehicle = load_plan("hover", settings).scenario.vehicle
    imu, pose, notes = read_pair(imu_from, pose_from, hints or Hints(), vehicle)
    noise = settings_for(imu, pose)
    plan = load_plan("hover", {**TOLERANT, **noise, **settings, **ALIGNED})
    used = ", ".join(
        f"{key} = {getattr(plan.scenario.estimator, key.partition('.')[2]):g}" for key in noise
    )
    notes.append(f"Noise settings, from the logs unless they were set: {used}.")
    t, taken = imu.t - imu.t[0], pose.t - imu.t[0]
    withheld = (taken > 2 * GAP_EVERY) & (taken % (GAP_EVERY + gap) < gap)
    rows, count, rejected = np.zeros((len(t), len(COLUMNS))), 0, 0
    stretches = _unbroken(t)
    if len(stretches) > 1:
        notes.append("The filter starts afresh after each gap in the IMU's samples.")
    for ticks in stretches:
        chosen = np.flatnonzero((taken >= t[ticks[0]]) & (taken < t[ticks[-1]]) & ~withheld)
        rejected += _filter(plan, imu, pose, ticks, chosen.tolist(), rows)
        count += len(chosen)
    shared = (taken >= 0) & (taken < t[-1])
    ends = np.flatnonzero(shared[1:] & withheld[:-1] & ~withheld[1:]) + 1
    before = np.searchsorted(t, taken[ends], "right") - 1
    reckoned = rows[before, POSITION] + rows[before, VELOCITY] * (taken[ends] - t[before])[:, None]
    drifts = np.linalg.norm(reckoned - pose.values["position"][ends], axis=1)
    columns = {"t": imu.t} | dict(zip(COLUMNS, rows.T, strict=True))
    return Estimate(
        columns, count, rejected, drifts, notes, imu, pose, _spans(taken, withheld & shared)
    )


def _unbroken(t: Array) -> list[range]:
    """The rows between the IMU's gaps."""
    steps = np.diff(t)
    restarts = np.flatnonzero(steps > max(LONGEST_IMU_GAP, 5 * np.median(steps))) + 1
    return [range(*ends) for ends in pairwise([0, *restarts.tolist(), len(t)])]


def _spans(taken: Array, withheld: Flags) -> tuple[tuple[float, float], ...]:
    """Each from the first pose that was withheld to the next pose after them."""
    return tuple(
        (float(taken[rows.start]), float(taken[min(rows.stop, len(taken) - 1)]))
        for rows in stretches_of(withheld)
    )


def _filter(
    plan: Plan, imu: Stream, pose: Stream, ticks: range, chosen: list[int], rows: Array
) -> int:
    """Fills these rows, and returns how many poses were rejected."""
    estimator: Any = wiring.estimator(plan)
    queue, origin, first = chosen[::-1], float(imu.t[0]), ticks.start
    gyro, accel = imu.values["gyro"], imu.values["accel"]
    positions, attitudes = pose.values["position"], pose.values["quaternion"]
    for tick in ticks:
        now = float(imu.t[tick]) - origin
        while queue and (taken := float(pose.t[queue[-1]]) - origin) < now:
            at = queue.pop()
            estimator.fuse(
                Mocap(tick, taken, tuple(positions[at].tolist()), tuple(attitudes[at].tolist()))
            )
        state = estimator.step(
            Imu(tick, now, tuple(gyro[tick].tolist()), tuple(accel[tick].tolist()))
        )
        rows[tick] = (
            state.position + state.attitude + state.velocity + state.gyro_bias + state.accel_bias
        )
        if state.pose_age == NO_POSE:
            first += 1
    # Before any pose, the first estimate stands in.
    rows[ticks.start : first] = rows[first] if first < ticks.stop else np.nan
    return int(state.rejected)
