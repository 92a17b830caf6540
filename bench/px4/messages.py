"""The bench's quantities as MAVLink 2 frames, in PX4's frames: z and y change sign."""

import math
import struct
from typing import Any

from pymavlink.dialects.v20 import common as mavlink

from nodes.model import angles
from nodes.model.quantities import Quat, Vec3
from nodes.model.up_axes import Z_DOWN

GYRO_AND_ACCEL, THRUST_BODY, IGNORE_RATES, IGNORE_YAW_RATE = 0x3F, 32, 0x07, 0x800  # bit masks
OFFBOARD = 6  # PX4's number for that mode
FORCE = 21196  # MAVLink's word for disarming whatever the checks say
PX4, GROUND_STATION = (1, 1), (255, 190)  # each is a system and a component
NO_TIME, NOT_REPEATED, CELSIUS = 0, 0, 20
NO_FIELD = NO_PRESSURES = (0, 0, 0)  # there is no compass or barometer
UNKNOWN_COVARIANCE = [math.nan] * 21
# SET_ATTITUDE_TARGET: time, attitude, four unused numbers, addressee, mask, and thrust in the body.
ATTITUDE_TARGET = struct.Struct("<I4f16x3B3f")
# Half a turn is its own inverse, so these serve both to PX4 and from it.
flipped, flipped_turn = Z_DOWN.from_z_up, Z_DOWN.attitude_from_z_up


class Codec:
    """One for each link."""

    def __init__(self) -> None:
        self._mav = mavlink.MAVLink(None, *GROUND_STATION)
        self._mav.robust_parsing = True

    def parse(self, data: bytes) -> list[Any]:
        return self._mav.parse_buffer(data) or []

    def _counted(self, frame: bytes) -> bytes:
        self._mav.seq = (self._mav.seq + 1) % 256
        return bytes(frame)

    def _frame(self, name: str, *fields: Any) -> bytes:
        return self._counted(getattr(self._mav, f"{name}_encode")(*fields).pack(self._mav))

    def sensors(self, usec: int, gyro: Vec3, accel: Vec3, fresh: bool = True) -> bytes:
        """A frame that isn't `fresh` only moves PX4's clock on."""
        readings = (*flipped(accel), *flipped(gyro), *NO_FIELD, *NO_PRESSURES, CELSIUS)
        return self._frame("hil_sensor", usec, *readings, GYRO_AND_ACCEL if fresh else 0)

    def pose(self, usec: int, position: Vec3, attitude: Quat) -> bytes:
        pose = (*flipped(position), *angles.roll_pitch_yaw(flipped_turn(attitude)))
        return self._frame("vision_position_estimate", usec, *pose, UNKNOWN_COVARIANCE)

    def position_target(
        self, position: Vec3, velocity: Vec3, acceleration: Vec3, yaw: float
    ) -> bytes:
        header = (NO_TIME, *PX4, mavlink.MAV_FRAME_LOCAL_NED, IGNORE_YAW_RATE)
        motion, yaw_rate = (*flipped(position), *flipped(velocity), *flipped(acceleration)), 0
        return self._frame("set_position_target_local_ned", *header, *motion, -yaw, yaw_rate)

    def attitude_target(self, attitude: Quat, thrust: Vec3) -> bytes:
        """`thrust` is in PX4's units. pymavlink's dialects lack that extension, so it is added."""
        blank = self._mav.set_attitude_target_encode(NO_TIME, *PX4, 0, [0] * 4, 0, 0, 0, 0)
        payload = ATTITUDE_TARGET.pack(
            NO_TIME, *flipped_turn(attitude), *PX4, THRUST_BODY | IGNORE_RATES, *flipped(thrust)
        )
        return self._counted(blank._pack(self._mav, blank.crc_extra, payload))

    def _command(self, number: int, first: float, second: float = 0.0) -> bytes:
        unused = [0] * 5
        return self._frame("command_long", *PX4, number, NOT_REPEATED, first, second, *unused)

    def ask_version(self) -> bytes:
        return self._command(
            mavlink.MAV_CMD_REQUEST_MESSAGE, mavlink.MAVLINK_MSG_ID_AUTOPILOT_VERSION
        )

    def offboard(self) -> bytes:
        return self._command(
            mavlink.MAV_CMD_DO_SET_MODE, mavlink.MAV_MODE_FLAG_CUSTOM_MODE_ENABLED, OFFBOARD
        )

    def arm(self, on: bool) -> bytes:
        """Arming is subject to PX4's checks. Disarming is forced."""
        return self._command(mavlink.MAV_CMD_COMPONENT_ARM_DISARM, on, 0 if on else FORCE)
