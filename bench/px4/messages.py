"""The bench's quantities as MAVLink 2 frames, in PX4's frames: z and y change sign."""

import math
import struct
from typing import Any

from pymavlink.dialects.v20 import common as mavlink

from nodes.model import angles
from nodes.model.quantities import Quat, Vec3
from nodes.model.up_axes import Z_DOWN

GYRO_AND_ACCEL, THRUST_BODY, IGNORE_RATES, IGNORE_YAW_RATE = 0x3F, 32, 0x07, 0x800
OFFBOARD, FORCE = 6, 21196
# Half a turn is its own inverse, so these serve both to PX4 and from it.
flipped, flipped_turn = Z_DOWN.from_z_up, Z_DOWN.attitude_from_z_up


class Codec:
    """One for each link."""

    def __init__(self) -> None:
        self._mav = mavlink.MAVLink(None, 255, 190)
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
        return self._frame(
            "hil_sensor",
            usec,
            *flipped(accel),
            *flipped(gyro),
            *[0] * 6,
            20,
            GYRO_AND_ACCEL * fresh,
        )

    def pose(self, usec: int, position: Vec3, attitude: Quat) -> bytes:
        turn = angles.roll_pitch_yaw(flipped_turn(attitude))
        return self._frame(
            "vision_position_estimate", usec, *flipped(position), *turn, [math.nan] * 21
        )

    def position_target(
        self, position: Vec3, velocity: Vec3, acceleration: Vec3, yaw: float
    ) -> bytes:
        motion = (*flipped(position), *flipped(velocity), *flipped(acceleration))
        return self._frame(
            "set_position_target_local_ned",
            0,
            1,
            1,
            mavlink.MAV_FRAME_LOCAL_NED,
            IGNORE_YAW_RATE,
            *motion,
            -yaw,
            0,
        )

    def attitude_target(self, attitude: Quat, thrust: Vec3) -> bytes:
        """`thrust` is in PX4's units. pymavlink's dialects lack that extension, so it is added."""
        message = self._mav.set_attitude_target_encode(0, 1, 1, 0, [0] * 4, 0, 0, 0, 0)
        payload = struct.pack(
            "<I8f3B3f",
            0,
            *flipped_turn(attitude),
            0,
            0,
            0,
            0,
            1,
            1,
            THRUST_BODY | IGNORE_RATES,
            *flipped(thrust),
        )
        return self._counted(message._pack(self._mav, message.crc_extra, payload))

    def _command(self, number: int, first: float, second: float = 0.0) -> bytes:
        return self._frame("command_long", 1, 1, number, 0, first, second, 0, 0, 0, 0, 0)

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
