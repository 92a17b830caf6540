"""ROS 1 and ROS 2 bags, with no ROS installed."""

import contextlib
import functools
import tempfile
from array import array
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from rosbags.highlevel import AnyReader
from rosbags.typesys import Stores, get_typestore

from nodes.model.quantities import Array
from scenarios.readers.table import Table, damage_named, refuse_if_over

LARGEST = 20_000_000_000  # bytes; only the chosen topics are kept in memory
REMEDY = "Copy it again, or try `rosbag reindex` or `ros2 bag reindex`."
IMU_TYPE, TF_TYPES = "sensor_msgs/msg/Imu", ("tf2_msgs/msg/TFMessage", "tf/msg/tfMessage")
POSE_TYPES = (
    "geometry_msgs/msg/PoseStamped",
    "geometry_msgs/msg/PoseWithCovarianceStamped",
    "geometry_msgs/msg/TransformStamped",
    "nav_msgs/msg/Odometry",
)
IMU = [f"angular_velocity.{a} [rad/s]" for a in "xyz"] + [
    f"linear_acceleration.{a} [m/s²]" for a in "xyz"
]
POSE = [f"position.{a} [m]" for a in "xyz"] + [f"orientation.{a}" for a in "xyzw"]


@contextlib.contextmanager
def _opened(path: Path, suffix: str) -> Iterator[AnyReader]:
    """The library goes by the name's ending, so it is given a link that has the right one."""
    with tempfile.TemporaryDirectory() as folder, damage_named(path, "bag", REMEDY):
        (link := Path(folder, f"bag{suffix}")).symlink_to(path.resolve())
        with AnyReader([link], default_typestore=get_typestore(Stores.LATEST)) as reader:
            yield reader


def read(path: Path, suffix: str) -> list[Table]:
    refuse_if_over(path, LARGEST)
    found: dict[str, tuple[str, str | None, list[str]]] = {}
    with _opened(path, suffix) as reader:
        for each in reader.connections:
            if each.msgtype == IMU_TYPE or each.msgtype in POSE_TYPES:
                found[each.topic] = (each.topic, None, IMU if each.msgtype == IMU_TYPE else POSE)
            elif each.msgtype in TF_TYPES and not each.topic.endswith("static"):
                for _, _, data in reader.messages([each]):
                    frames: Any = reader.deserialize(data, each.msgtype)
                    for child in (transform.child_frame_id for transform in frames.transforms):
                        found[f"{each.topic}/{child.lstrip('/')}"] = (each.topic, child, POSE)
    form = f"a ROS {1 if suffix == '.bag' else 2} bag"
    return [
        Table(
            path,
            form,
            ["header.stamp [s]", *headings],
            functools.partial(_load, path, suffix, topic, child),
            name,
            sortable=True,
        )
        for name, (topic, child, headings) in found.items()
    ]


def _load(
    path: Path, suffix: str, topic: str, child: str | None, places: Sequence[int]
) -> tuple[Array, Array]:
    values, count = array("d"), 0
    with _opened(path, suffix) as reader:
        for each, recorded, data in reader.messages(
            [c for c in reader.connections if c.topic == topic]
        ):
            whole: Any = reader.deserialize(data, each.msgtype)
            for message in (
                [t for t in whole.transforms if t.child_frame_id == child] if child else [whole]
            ):
                stamp, count = message.header.stamp, count + 1
                row = (stamp.sec + stamp.nanosec / 1e9 or recorded / 1e9, *_numbers(message))
                values.extend(row[place] for place in places)
    return np.arange(1.0, count + 1), np.array(values).reshape(count, len(places))


def _numbers(message: Any) -> tuple[float, ...]:
    if hasattr(message, "angular_velocity"):
        first, second = message.angular_velocity, message.linear_acceleration
        return first.x, first.y, first.z, second.x, second.y, second.z
    if hasattr(message, "transform"):
        place, turn = message.transform.translation, message.transform.rotation
    else:
        pose = getattr(message.pose, "pose", message.pose)
        place, turn = pose.position, pose.orientation
    return place.x, place.y, place.z, turn.x, turn.y, turn.z, turn.w
