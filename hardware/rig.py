"""A rig file: the port, the wiring, the calibration, motion capture and the room."""

from dataclasses import dataclass
from typing import Annotated, Literal

from annotated_types import Ge, Le

from hardware import protocol
from hardware.framing import FRAMING_BYTES
from nodes.model.quantities import ZERO, Positive, Settings, Triple, Vec3
from nodes.model.up_axes import ServerUp

BAUDS = (57600, 115200, 500000, 2000000)
BATTERY_RATE_HZ = 10.0
BITS_PER_BYTE = 10  # with a start and a stop bit
LINE_SHARE = 0.9  # of the line that the streams may fill; escapes take the rest


@dataclass(frozen=True)
class Calibration(Settings):
    """calibrated = scale · (raw + bias), in SI units."""

    bias: Triple = ZERO
    scale: tuple[Triple, Triple, Triple] = ((1.0, 0.0, 0.0), (0.0, 1.0, 0.0), (0.0, 0.0, 1.0))

    def apply(self, counts: tuple[int, int, int], unit: float) -> Vec3:
        x, y, z = (count * unit + bias for count, bias in zip(counts, self.bias, strict=True))
        first, second, third = (a * x + b * y + c * z for a, b, c in self.scale)
        return first, second, third


@dataclass(frozen=True)
class MocapServer(Settings):
    system: Literal["optitrack", "qualisys", "vicon"]
    host: str
    body: str
    port: Annotated[int, Ge(1), Le(65535)] | None = None  # the system's usual one if absent
    up_axis: ServerUp | None = None  # y for OptiTrack if absent, else z
    metres_per_unit: Positive | None = None  # 0.001 for Qualisys if absent, else 1
    latency: Annotated[float, Ge(0), Le(0.2)] = 0.0  # s, beyond what the server reports
    multicast: bool = False  # OptiTrack only


@dataclass(frozen=True)
class Volume(Settings):
    """A box in the z-up world, in metres, that the centre of mass must stay in."""

    low: Triple
    high: Triple

    def __post_init__(self) -> None:
        if any(low >= high for low, high in zip(self.low, self.high, strict=True)):
            raise ValueError("has a `low` that is not below `high` on every axis. Correct it")

    def holds(self, position: Vec3) -> bool:
        return all(a <= x <= b for a, x, b in zip(self.low, position, self.high, strict=True))


@dataclass(frozen=True)
class Rig(Settings):
    port: str
    baud: int = 500000
    motor_order: tuple[int, ...] | None = None  # the board's motor number for each rotor
    motor_rate_hz: Annotated[float, Ge(10), Le(1000)] = 100.0
    watchdog: Annotated[float, Ge(0.02), Le(2)] = 0.1  # s
    low_battery: Positive = 14.0  # V
    accel: Calibration = Calibration()
    gyro: Calibration = Calibration()
    mocap: MocapServer | None = None
    volume: Volume | None = None
    calibrated: str | None = None  # the date on which `tilthex calibrate` wrote it
    start_timeout: Annotated[float, Ge(1), Le(300)] = 30.0  # s for the motors to start

    def __post_init__(self) -> None:
        if self.baud not in BAUDS:
            raise ValueError(f"has baud = {self.baud}. Use one of {', '.join(map(str, BAUDS))}")
        if self.motor_order and sorted(self.motor_order) != [*range(1, len(self.motor_order) + 1)]:
            raise ValueError("has a motor_order that skips or repeats a number. List each once")

    @property
    def is_calibrated(self) -> bool:
        """By the command, or by figures entered in the file."""
        return bool(self.calibrated) or (self.accel, self.gyro) != (Calibration(), Calibration())

    def wire_time(self, size: int) -> float:
        """Seconds that this many bytes take."""
        return BITS_PER_BYTE * size / self.baud

    def objection(self, rotors: int, rate_hz: float, with_imu: bool) -> str:
        """Why the rig can't serve this vehicle at this rate, if it can't."""
        if self.motor_order and len(self.motor_order) != rotors:
            return f"motor_order lists {len(self.motor_order)} motors. List the vehicle's {rotors}."
        from_board = (
            _bytes_a_second(protocol.IMU.size, rate_hz if with_imu else 0)
            + _bytes_a_second(protocol.MOTOR.size, rotors * self.motor_rate_hz)
            + _bytes_a_second(protocol.BATTERY.size, BATTERY_RATE_HZ)
        )
        to_board = _bytes_a_second(len(protocol.speeds([0.0] * rotors)), rate_hz)
        needed = BITS_PER_BYTE * max(from_board, to_board) / LINE_SHARE
        if needed > self.baud:
            return (
                f"baud = {self.baud} can't carry these streams, which need {needed:.0f}. "
                "Raise it, or lower motor_rate_hz or the scenario's rate_hz."
            )
        return ""


def _bytes_a_second(payload: int, rate_hz: float) -> float:
    return (payload + FRAMING_BYTES) * rate_hz
