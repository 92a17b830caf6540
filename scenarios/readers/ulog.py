"""PX4's ULog. Its world is north, east, down, and its body forward, right, down."""

import contextlib
import io
import struct
from pathlib import Path
from typing import Any

import numpy as np
from pyulog import ULog

from nodes.errors import BadInput
from scenarios.readers.table import Table, damage_named, in_memory, refuse_if_over

LARGEST = 1_000_000_000  # bytes
HEADER, MESSAGE = 16, struct.Struct("<HB")
ODOMETRY = ("vehicle_visual_odometry", "vehicle_mocap_odometry")
ESTIMATES = {
    "vehicle_local_position": "vehicle_attitude",
    "vehicle_local_position_groundtruth": "vehicle_attitude_groundtruth",
}
WANTED = [
    "sensor_combined",
    "actuator_motors",
    "esc_status",
    *ODOMETRY,
    *ESTIMATES,
    *ESTIMATES.values(),
]
POSE = ["x [m]", "y [m]", "z [m]", "qw", "qx", "qy", "qz"]
QUATERNION = [f"q[{i}]" for i in range(4)]


def read(path: Path) -> list[Table]:
    refuse_if_over(path, LARGEST)
    with damage_named(path, "ULog"), contextlib.redirect_stdout(io.StringIO()):
        log = ULog(str(path), WANTED)
        if not log.has_data_appended:
            _refuse_if_cut(path)
        if log.file_corruption:
            raise ValueError("a message is corrupt")
        topics = {each.name: each.data for each in log.data_list if each.multi_id == 0}
        return [
            found for name in WANTED if name in topics and (found := _table(path, name, topics))
        ]


def _refuse_if_cut(path: Path) -> None:
    """pyulog stops at a cut without a word."""
    data, at = path.read_bytes(), HEADER
    while at + MESSAGE.size <= len(data) and (
        end := at + MESSAGE.size + MESSAGE.unpack_from(data, at)[0]
    ) <= len(data):
        at = end
    if at != len(data):
        raise BadInput(
            f"{path}: this ULog is cut or damaged after byte {at}. Copy it again, or keep the "
            f"whole messages with `head -c {at}`."
        )


def _table(path: Path, name: str, topics: dict[str, Any]) -> Table | None:
    data, problem = topics[name], ""
    sampled = data.get("timestamp_sample")
    t = sampled if sampled is not None and sampled.all() else data["timestamp"]
    if name == "sensor_combined":
        headings = [f"gyro_{a} [rad/s]" for a in "xyz"] + [f"accel_{a} [m/s²]" for a in "xyz"]
        columns = [
            data[f"{field}[{i}]"] for field in ("gyro_rad", "accelerometer_m_s2") for i in range(3)
        ]
    elif name in ODOMETRY:
        fields = "xyz" if "x" in data else [f"position[{i}]" for i in range(3)]
        headings, columns = POSE, [data[field] for field in (*fields, *QUATERNION)]
    elif name in ESTIMATES and (attitude := topics.get(ESTIMATES[name])):
        valid = (data["xy_valid"] != 0) & (data["z_valid"] != 0) | name.endswith("groundtruth")
        if not valid.any():
            problem = (
                "PX4 had no valid position (xy_valid or z_valid is never set). Give a log with "
                "motion capture or GPS"
            )
        headings = POSE
        columns = [np.where(valid, data[axis], np.nan) for axis in "xyz"] + _attitude_at(
            t, attitude
        )
    elif name in ("actuator_motors", "esc_status"):
        field, heading = (
            ("control[{}]", "throttle{}")
            if name == "actuator_motors"
            else ("esc[{}].esc_rpm", "rpm{}")
        )
        used = [i for i in range(12) if np.nan_to_num(data.get(field.format(i), 0)).any()]
        headings, columns = (
            [heading.format(i + 1) for i in used],
            [data[field.format(i)] for i in used],
        )
    else:
        return None
    notes = ["These poses are PX4's own estimate, not a measurement."] * (
        name == "vehicle_local_position"
    )
    return Table(
        path,
        "a ULog",
        ["timestamp [us]", *headings],
        in_memory([t, *columns]),
        name,
        "-z",
        sortable=True,
        problem=problem,
        notes=notes,
    )


def _attitude_at(t: Any, attitude: dict[str, Any]) -> list[Any]:
    turns = np.column_stack([attitude[field] for field in QUATERNION]).astype(float)
    turns[1:] *= np.cumprod(np.where(np.sum(turns[1:] * turns[:-1], axis=1) < 0, -1, 1))[:, None]
    times = attitude.get("timestamp_sample", attitude["timestamp"])
    times = times if times.all() else attitude["timestamp"]
    return [np.interp(t, times, part, np.nan, np.nan) for part in turns.T]
