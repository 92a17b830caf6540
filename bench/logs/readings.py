"""The ways in which an IMU log and a pose log may be meant, and the correction for each."""

import itertools
import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.spatial.transform import Rotation

from nodes.model import angles
from nodes.model.up_axes import UP_AXES
from scenarios.readers.stream import Stream

LENGTHS = (1.0, 0.01, 0.001)  # m, that a position without a unit may be in
MOST_CHANGES = 3  # that are tried together
MOST_WITH_ANGLES = 2  # of them, if one is to the angles
SMALL_TURN = np.radians(10)  # an IMU no further out is left, as the estimator's biases allow for
NEARLY_SQUARE = SMALL_TURN / 3  # an IMU this near to quarter turns is taken to be at them


class Order(NamedTuple):
    """How the quaternion's columns are read."""

    change: str
    places: tuple[int, int, int, int]  # of w, x, y and z
    signs: tuple[int, int, int, int] = (1, 1, 1, 1)
    angle_signs: tuple[int, int, int] = (1, 1, 1)  # of the roll, pitch and yaw that it came from
    angle_axes: str = "xyz"  # as SciPy has them: fixed in small letters, and moving in capitals

    @property
    def is_of_angles(self) -> bool:
        return (self.angle_signs, self.angle_axes) != ((1, 1, 1), "xyz")

    def attitudes(self, pose: Stream) -> Rotation:
        quaternions = pose.values["quaternion"][:, self.places] * self.signs
        attitudes = Rotation.from_quat(quaternions, scalar_first=True)
        if not self.is_of_angles:
            return attitudes
        with warnings.catch_warnings(action="ignore"):  # of gimbal lock; such a reading won't fit
            given = attitudes.as_euler("xyz")
        return Rotation.from_euler(self.angle_axes, given * self.angle_signs)


AS_LABELLED = Order("", (0, 1, 2, 3))
ORDERS = (
    AS_LABELLED,
    Order("the quaternion's columns hold x, y, z, w where they say w, x, y, z", (3, 0, 1, 2)),
    Order("the quaternion's columns hold w, x, y, z where they say x, y, z, w", (1, 2, 3, 0)),
    Order(
        "the quaternion turns the world into the body, not the body into the world",
        AS_LABELLED.places,
        signs=(1, -1, -1, -1),
    ),
    Order("the roll has the opposite sign", AS_LABELLED.places, angle_signs=(-1, 1, 1)),
    Order(
        "the pitch has the opposite sign, as a Crazyflie logs it",
        AS_LABELLED.places,
        angle_signs=(1, -1, 1),
    ),
    Order(
        "the yaw has the opposite sign, as a compass's", AS_LABELLED.places, angle_signs=(1, 1, -1)
    ),
    Order(
        "the angles turn about the moving x, y and z, not the fixed ones",
        AS_LABELLED.places,
        angle_axes="XYZ",
    ),
)


@dataclass(frozen=True)
class Reading:
    """One way of reading the two logs. The defaults take them at their word."""

    order: Order = AS_LABELLED
    up: str = "z"
    metres: float = 1.0  # in the positions' unit
    degrees: bool = False
    world_accel: bool = False
    mounted: bool = False

    @property
    def upright(self) -> Rotation:
        """From the poses' world to one with z up."""
        return Rotation.from_euler("x", UP_AXES[self.up].turn_deg, degrees=True)

    @property
    def changes(self) -> list[str]:
        said = []
        if self.order != AS_LABELLED:
            said.append(self.order.change)
        if self.up != "z":
            said.append(f"the poses' up axis is {self.up}")
        if self.metres != 1:
            said.append(f"the positions are in units of {self.metres:g} m")
        if self.degrees:
            said.append("the gyro is in degrees a second")
        if self.world_accel:
            said.append("the acceleration is in the world's axes")
        if self.mounted:  # last, since `correct` adds the angles to it
            said.append("the IMU's axes are not the body's")
        return said


def plausible_readings(pose: Stream) -> Iterator[Reading]:
    lengths = (1.0,) if pose.units["position"] else LENGTHS
    either = (False, True)
    for order, up, metres, degrees, world_accel, mounted in itertools.product(
        ORDERS, UP_AXES, lengths, either, either, either
    ):
        reading = Reading(order, up, metres, degrees, world_accel, mounted)
        if len(reading.changes) <= (MOST_WITH_ANGLES if order.is_of_angles else MOST_CHANGES):
            yield reading


def correct(imu: Stream, pose: Stream, reading: Reading, mount: Rotation) -> list[str]:
    """Changes both in place, and says how. `mount` is from the IMU's axes to the body's."""
    changes, attitudes = reading.changes, reading.order.attitudes(pose)
    if reading.degrees:
        imu.values["gyro"] = np.radians(imu.values["gyro"])
    if reading.world_accel:
        half_way = (pose.t[1:] + pose.t[:-1]) / 2
        nearest = np.searchsorted(half_way, imu.t)
        imu.values["accel"] = attitudes[nearest].inv().apply(imu.values["accel"])
    if reading.mounted:
        mount = _squared_up(mount)
        imu.values = {name: mount.apply(values) for name, values in imu.values.items()}
        changes[-1] += f": its roll, pitch and yaw on the body are {_rpy_deg(mount)}°"
    if reading.order != AS_LABELLED or reading.up != "z" or reading.metres != 1:
        pose.values["quaternion"] = (reading.upright * attitudes).as_quat(scalar_first=True)
        pose.values["position"] = reading.metres * reading.upright.apply(pose.values["position"])
    return [f"Corrected: {change}." for change in changes]


def _squared_up(mount: Rotation) -> Rotation:
    def apart(other: Rotation) -> float:
        return (other.inv() * mount).magnitude()

    square = min(Rotation.create_group("O"), key=apart)  # the 24 turns of a cube
    return square if apart(square) < NEARLY_SQUARE else mount


def _rpy_deg(turn: Rotation) -> list[float]:
    w, x, y, z = turn.as_quat(scalar_first=True).tolist()
    rounded = np.degrees(angles.roll_pitch_yaw((w, x, y, z))).round(1)
    return (rounded + 0.0).tolist()  # adding turns -0.0 into 0.0
