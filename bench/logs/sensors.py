"""An IMU's and a pose's samples from one file or two, checked against each other."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy.spatial.transform import Rotation

from bench.logs.jumps import reconcile_across_jumps
from nodes.errors import BadInput
from nodes.model import angles
from nodes.model.vehicle import Vehicle
from scenarios.readers.stream import listed
from scenarios.readers.streams import Log, Stream

LONGEST = 7200.0  # s
FASTEST_TURN = 70.0  # rad/s, the range of the widest gyros
SLOWEST_IMU = 0.2  # s between samples
CLEAR_TURN = 0.1  # rad, that a gyro shows beyond its drift


@dataclass(frozen=True)
class Hints:
    """What the user says of the files."""

    columns: str = ""
    up_axis: str | None = None
    clock_offset: float | None = None


def read_imu(log: Log, choice: str | None, vehicle: Vehicle) -> Stream:
    """In the body's axes, by the vehicle's mounting."""
    imu = log.read("imu", LONGEST, choice, how="--imu NAME")
    if np.median(np.diff(imu.t)) > SLOWEST_IMU:
        raise BadInput(
            f"{log.path}: its samples are over {SLOWEST_IMU:g} s apart. If t is not in "
            "seconds, give --columns t[ms]=t."
        )
    imu.values = {
        name: values @ angles.matrix(vehicle.imu.attitude).T for name, values in imu.values.items()
    }
    return imu


def read_pair(
    imu_from: tuple[Path, str | None],
    pose_from: tuple[Path, str | None],
    hints: Hints,
    vehicle: Vehicle,
) -> tuple[Stream, Stream, list[str]]:
    """Each source is a file, and a topic or body in it. Also returns what to tell the user."""
    (imu_path, imu_choice), (pose_path, pose_choice) = imu_from, pose_from
    logs = {path: Log(path, hints.columns) for path in (imu_path, pose_path)}
    if unmatched := set.intersection(*(log.unmatched for log in logs.values())):
        raise BadInput(
            f"--columns names {', '.join(sorted(unmatched))}, which no file has. Check the heading."
        )
    imu = read_imu(logs[imu_path], imu_choice, vehicle)
    pose = _read_poses(logs[pose_path], pose_choice, hints, vehicle)
    _refuse_placeholder_attitude(imu, pose)
    checked = reconcile_across_jumps(imu, pose, hints.clock_offset)
    imu.drop_or_refuse(
        np.abs(imu.values["gyro"]).max(axis=1) > FASTEST_TURN,
        f"with a rate of over {FASTEST_TURN:g} rad/s",
        f"the rate is over {FASTEST_TURN:g} rad/s, which looks like degrees. Give --columns "
        '"wx[deg/s]=wx,…"',
    )
    return imu, pose, imu.notes + pose.notes + checked


def _read_poses(log: Log, choice: str | None, hints: Hints, vehicle: Vehicle) -> Stream:
    """Of the body, by the vehicle's mounting of its markers."""
    pose = log.read("pose", LONGEST, choice, hints.up_axis, "--pose NAME")
    if (given := pose.values.pop("angles", None)) is not None and np.isfinite(given).all():
        pose.values["quaternion"] = Rotation.from_euler("xyz", given).as_quat(scalar_first=True)
    if "quaternion" not in pose.values:
        raise _no_attitude(log, pose)
    if any(vehicle.mocap.rpy_deg):
        markers = Rotation.from_quat(vehicle.mocap.attitude, scalar_first=True)
        body = Rotation.from_quat(pose.values["quaternion"], scalar_first=True) * markers.inv()
        pose.values["quaternion"] = body.as_quat(scalar_first=True)
    return pose


def _no_attitude(log: Log, pose: Stream) -> BadInput:
    tables = [source.table for source in log.offers("pose")]
    others = listed([each.name for each in tables if each.name != pose.name and not each.problem])
    remedy = "Give qw, qx, qy, qz, or roll, pitch and yaw"
    if others:
        remedy = f"Choose another with --pose NAME: {others}"
    lacks = f"{pose.name or 'it'} has no attitude"
    return BadInput(f"{pose.path}: the poses need an attitude, and {lacks}. {remedy}.")


def _refuse_placeholder_attitude(imu: Stream, pose: Stream) -> None:
    """A source of positions alone often fills the attitude with a level one."""
    if np.ptp(pose.values["quaternion"], axis=0).any():
        return
    gyro = imu.values["gyro"][1:]
    turned = np.cumsum((gyro - gyro.mean(axis=0)) * np.diff(imu.t)[:, None], axis=0)
    if np.ptp(turned, axis=0).max() > CLEAR_TURN:
        raise BadInput(
            f"{pose.path}: it has no attitude: every row has the same one, though the gyro shows "
            "turns. Give poses whose attitude was measured."
        )
