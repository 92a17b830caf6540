"""The payloads that the host and the board exchange. Integers are big-endian."""

import math
import re
import struct
from collections.abc import Sequence
from typing import NamedTuple

ESC_WATCHDOG = 0.5  # s without a speed, after which a rotor drops to its slowest and keeps turning
IDENTIFY, STOP_ALL = b"?", b"x"
ORDER_LETTERS = b"?imbcgxw~"  # what a frame to the board may begin with
MOTOR_ORDER_LETTERS, HIGHEST_MOTOR = b"gx", 15  # start and stop, which may name one motor
HALF_SECOND_US = 500_000  # a speed is sent as half of its period, in µs
SLOWEST = 32767  # the half period that stands for any speed below 15.26 Hz
EMERGENCY, SPINNING, STARTING = 0x80, 0x20, 0x10  # bits of a motor's state
MOTOR_NUMBER, FULL_THROTTLE = 0x0F, 1023  # the state's other bits; and counts
IMU, MOTOR, BATTERY = struct.Struct(">cB6h"), struct.Struct(">cBBhhH"), struct.Struct(">cBH")
TEMPERATURE = struct.Struct(">h")  # follows the IMU's fields on a current chimera
ROOM_CELSIUS, COUNTS_PER_DEGREE = 21.0, 333.87
UNUSED_LENGTHS = {b"C": 8, b"T": 3}  # magnetometer and clock rate
OLDEST = {"mkfl": (1, 8), "flymu": (1, 8), "mkbl": (1, 8), "chimera": (1, 1), "teensy": (1, 1)}
_IDENTITY = re.compile(rb"(?:(mkfl|flymu|chimera|teensy)|.(mkbl))(\d{1,4})\.(\d{1,4})", re.DOTALL)


class Identity(NamedTuple):
    text: str
    device: str  # empty if unknown
    revision: tuple[int, int]

    @property
    def supported(self) -> bool:
        return bool(self.device) and self.revision >= OLDEST[self.device]

    @property
    def has_imu(self) -> bool:
        return self.device != "teensy"

    @property
    def units(self) -> tuple[float, float]:
        """One count of acceleration in m/s², and of angular rate in rad/s."""
        if self.device == "chimera":
            return 8 * 9.81 / 32768, math.radians(1000 / 32768)
        return 0.001, 0.001


class ImuFrame(NamedTuple):
    sequence: int
    accel: tuple[int, int, int]  # counts
    gyro: tuple[int, int, int]
    temperature: float = math.nan  # °C


class MotorFrame(NamedTuple):
    sequence: int
    motor: int  # from 1
    spinning: bool
    starting: bool
    emergency: bool
    hz: float
    throttle_percent: float
    amps: float


class BatteryFrame(NamedTuple):
    sequence: int
    volts: float


class Text(NamedTuple):
    level: str  # N for information, A for a warning, E for an error; empty for an unused frame
    text: str


Frame = Identity | ImuFrame | MotorFrame | BatteryFrame | Text


def stream(letter: bytes, rate_hz: float) -> bytes:
    """Set the rate of the stream `i`, `m`, `b` or `c`. A rate of 0 stops it."""
    return letter + struct.pack(">I", round(1e6 / rate_hz) if rate_hz else 0)


def start(motor: int) -> bytes:
    return b"g" + bytes((motor,))


def stop(motor: int) -> bytes:
    return b"x" + bytes((motor,))


def beep(hz: int) -> bytes:
    return b"~" + struct.pack(">H", hz)


def half_period(hz: float) -> int:
    return int(HALF_SECOND_US / hz) if hz > HALF_SECOND_US / SLOWEST else SLOWEST


def speeds(hz: Sequence[float]) -> bytes:
    return b"w" + struct.pack(f">{len(hz)}h", *map(half_period, hz))


def unmistakable_speeds(hz: Sequence[float]) -> bytes:
    """As `speeds`, but no tail of the payload is itself an order. It costs under 0.1 % of a speed.

    A byte that is damaged into `^` starts a new frame, and there is no checksum. A last byte of
    `x` would then stop every motor.
    """
    halves = [half_period(speed) for speed in hz]
    for motor in range(len(halves)):
        while _begins_an_order(halves[motor]):
            halves[motor] += 1
    return b"w" + struct.pack(f">{len(halves)}h", *halves)


def _begins_an_order(half: int) -> bool:
    high, low = divmod(half, 256)
    return low in ORDER_LETTERS or (high in MOTOR_ORDER_LETTERS and low <= HIGHEST_MOTOR)


def parse(payload: bytes) -> Frame | None:
    """The frame from the board, or None if its type or length is wrong."""
    letter, size = payload[:1], len(payload)
    if letter == b"I" and size in (IMU.size, IMU.size + TEMPERATURE.size):
        _, sequence, ax, ay, az, wx, wy, wz = IMU.unpack_from(payload)
        counts = TEMPERATURE.unpack_from(payload, IMU.size)[0] if size > IMU.size else math.nan
        return ImuFrame(
            sequence, (ax, ay, az), (wx, wy, wz), ROOM_CELSIUS + counts / COUNTS_PER_DEGREE
        )
    if letter == b"M" and size == MOTOR.size:
        _, sequence, state, half, throttle, milliamps = MOTOR.unpack(payload)
        spinning, starting, emergency = (bool(state & b) for b in (SPINNING, STARTING, EMERGENCY))
        hz = HALF_SECOND_US / half if spinning and half else 0.0
        load = (100 * throttle / FULL_THROTTLE, milliamps / 1000)
        return MotorFrame(sequence, state & MOTOR_NUMBER, spinning, starting, emergency, hz, *load)
    if letter == b"B" and size == BATTERY.size:
        _, sequence, millivolts = BATTERY.unpack(payload)
        return BatteryFrame(sequence, millivolts / 1000)
    if UNUSED_LENGTHS.get(letter) == size:
        return Text("", "")
    text = "".join(chr(byte) if 32 <= byte < 127 else "?" for byte in payload[1:])
    if letter == b"?":
        if not (found := _IDENTITY.match(payload[1:])):
            return Identity(text, "", (0, 0))
        return Identity(text, (found[1] or found[2]).decode(), (int(found[3]), int(found[4])))
    return Text(letter.decode(), text) if letter in (b"N", b"A", b"E") else None
