"""Writes ROS 2 bags of one flight, with any frames and stamps."""

import numpy as np
from rosbags import rosbag2
from rosbags.typesys import Stores, get_typestore

STORE = get_typestore(Stores.ROS2_HUMBLE)
START = 1.7e9  # s


def new(name, *values):
    return STORE.types[name.replace("/", "_msgs/msg/")](*values)


def header(t, frame):
    stamp = STORE.types["builtin_interfaces/msg/Time"](*divmod(round(1e9 * t), 10**9))
    return new("std/Header", stamp, frame)


def pose(t, frame, position, turn):
    place, quaternion = (
        new("geometry/Point", *position),
        new("geometry/Quaternion", *turn.as_quat()),
    )
    return new("geometry/PoseStamped", header(t, frame), new("geometry/Pose", place, quaternion))


def link(t, parent, child, position, turn):
    parts = new("geometry/Vector3", *position), new("geometry/Quaternion", *turn.as_quat())
    transform = new("geometry/Transform", *parts)
    return new(
        "tf2/TFMessage", [new("geometry/TransformStamped", header(t, parent), child, transform)]
    )


def imu(t, frame, gyro, accel):
    rate, force, none = new("geometry/Vector3", *gyro), new("geometry/Vector3", *accel), np.zeros(9)
    level = new("geometry/Quaternion", 0, 0, 0, 1)
    return new("sensor/Imu", header(t, frame), level, none, rate, none, force, none)


def write(path, rows, compressed=False):
    """Each row is a topic, the time at which it was recorded, and a message."""
    writer, connections = rosbag2.Writer(path, version=8), {}
    if compressed:
        writer.set_compression(rosbag2.CompressionMode.MESSAGE, rosbag2.CompressionFormat.ZSTD)
    with writer:
        for topic, t, message in rows:
            kind = message.__msgtype__
            if topic not in connections:
                connections[topic] = writer.add_connection(topic, kind, typestore=STORE)
            writer.write(connections[topic], round(1e9 * t), STORE.serialize_cdr(message, kind))
    return path
