"""The stamps, frames and numbers in ROS's messages of an IMU, a pose or a transform."""

from array import array
from collections import defaultdict
from typing import Any

import numpy as np

from nodes.model.quantities import Array


class Samples:
    """The messages of one topic, or of one link of /tf."""

    def __init__(self) -> None:
        self._numbers, self._recorded = array("d"), array("d")
        self.frames: dict[tuple[str, str], list[int]] = defaultdict(list)  # their rows

    def add(self, message: Any, recorded: float) -> None:
        stamp = message.header.stamp
        self.frames[frames_of(message)].append(len(self._recorded))
        self._numbers.extend((stamp.sec + stamp.nanosec / 1e9, *_numbers(message)))
        self._recorded.append(recorded)

    @property
    def is_stamped(self) -> bool:
        """A publisher may leave the stamp at zero, or set it once."""
        stamps = np.reshape(self._numbers, (len(self._recorded), -1))[:, 0]
        return bool(np.median(stamps) > 0 and (len(stamps) == 1 or np.ptp(stamps) > 0))

    def rows(self) -> Array:
        """The time, and then the values."""
        rows = np.array(self._numbers).reshape(len(self._recorded), -1)
        rows[:, 0] = np.where(rows[:, 0] == 0, np.nan, rows[:, 0])
        if not self.is_stamped:
            rows[:, 0] = self._recorded
        elif self._recorded[0] < 1 and np.isnan(rows[0, 0]):  # a simulation's clock starts at zero
            rows[0, 0] = 0.0
        return rows


def frames_of(message: Any) -> tuple[str, str]:
    """ROS 1 allowed a slash before a frame's name."""
    child = getattr(message, "child_frame_id", "")
    return message.header.frame_id.lstrip("/"), child.lstrip("/")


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
