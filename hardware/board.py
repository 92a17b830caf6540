"""The driver for the Tilt-Hex's board. It holds the port, and the latest word on each stream."""

import contextlib
import math
import os
import select
import time
from collections import Counter, deque
from collections.abc import Callable, Sequence
from typing import NamedTuple

from hardware import port, protocol, sample_clock
from hardware.framing import FRAMING_BYTES, Deframer, frame
from hardware.motor import Motor
from hardware.motors import Motors
from hardware.protocol import BatteryFrame, Identity, ImuFrame, MotorFrame, Text
from hardware.rig import BATTERY_RATE_HZ, Rig
from nodes.errors import BenchFailure
from nodes.model.quantities import Vec3

IDENTIFY_TRIES, IDENTIFY_WAIT = 4, 0.5  # s
OPENING_TRIES, OPENING_WAIT = 20, 0.05  # s, for a dead owner's hold on the port to end
START_RESEND = 0.1  # s
# Tries are counted, not timed, so that a pause of the host can't use them up. They take 2 s.
STOP_TRIES, STOP_RESEND = 100, 0.02  # s
TRIES_PER_STREAM_ORDER = 25  # a board may restart a stream's period at each order
MOST_READS = 64  # to empty the line's buffers


class Sample(NamedTuple):
    count: int  # type: ignore[assignment]
    time: float  # s, on the host's monotonic clock
    gyro: Vec3
    accel: Vec3
    temperature: float = math.nan  # °C


class Board:
    """Lists are in the vehicle's order of rotors. Let go of it with `stopping.release`."""

    def __init__(self, rig: Rig, rotors: int) -> None:
        self.rig = rig
        self.motors = list(rig.motor_order or range(1, rotors + 1))
        self._port = port.open_port(rig.port, rig.baud)
        self._deframer, self._malformed = Deframer(), 0
        self._imu = sample_clock.Sequence(1.0)
        self._volts: deque[float] = deque(maxlen=5)
        self.identity: Identity | None = None
        self.states = Motors(self.motors, rig.motor_rate_hz)
        self.rates: dict[str, float] = {}  # as asked for
        self.frames: Counter[str] = Counter()
        self.heard: dict[str, float] = {}
        self.texts: deque[str] = deque(maxlen=20)
        self.sent_by = 0.0  # when all that was written will have left the line, at its baud rate

    def fileno(self) -> int:
        return int(self._port.fileno())

    @property
    def reports(self) -> list[MotorFrame | None]:
        """None for a motor that is unknown."""
        return [None if motor.unknown else motor.report for motor in self.states]

    def close(self) -> bool:
        """False unless the motors are known to have stopped, or were never in doubt."""
        stopped = not self.states.in_doubt()
        with contextlib.closing(self._port), contextlib.suppress(BenchFailure):
            stopped = self.stop_motors()
            for letter in (b"i", b"m", b"b", b"c"):
                self.send(protocol.stream(letter, 0))
            self.send(protocol.STOP_ALL)
            time.sleep(STOP_RESEND)
        return stopped

    def stop_motors(self, assume_started: bool = False) -> bool:
        """Repeat the order until every motor reports afresh that it is at rest. One can miss it."""
        if not (assume_started or self.states.in_doubt()):
            self.send(protocol.STOP_ALL)
            return True
        self.states.doubt_rest()
        self.send(protocol.STOP_ALL)
        self._skip_backlog()
        for tried in range(STOP_TRIES):
            self.send(protocol.STOP_ALL)
            if tried % TRIES_PER_STREAM_ORDER == 0:
                self.send(protocol.stream(b"m", self.rig.motor_rate_hz))
            self.wait(STOP_RESEND)
            if all(motor.at_rest for motor in self.states.every):
                for motor in self.states.every:
                    motor.may_turn = motor.running = False
                return True
        return False

    def _skip_backlog(self) -> None:
        """Reports that were already waiting prove nothing of an order that has just gone."""
        for _ in range(MOST_READS):
            if not select.select([self.fileno()], [], [], 0)[0]:
                break
            self.poll()
        self.states.doubt_rest()

    def send(self, payload: bytes) -> None:
        data = frame(payload)
        try:
            os.write(self.fileno(), data)
        except BlockingIOError:  # a full line: a newer command will follow
            self.frames["unsent"] += 1
        except OSError:
            raise self._unplugged() from None
        self.sent_by = max(self.sent_by, time.monotonic()) + self.rig.wire_time(len(data))

    def poll(self) -> list[Sample]:
        """Take in what has arrived, without waiting, and return the IMU's samples."""
        if not select.select([self.fileno()], [], [], 0)[0]:
            return []
        try:
            data = os.read(self.fileno(), 65_536)
        except OSError:
            data = b""
        if not data:
            raise self._unplugged()
        now, samples = time.monotonic(), []
        self.states.age(now)
        for payload in self._deframer.feed(data):
            parsed = protocol.parse(payload)
            if type(parsed) is ImuFrame and self.identity:
                self._count("IMU", now)
                on_the_wire = self.rig.wire_time(len(payload) + FRAMING_BYTES)
                if self._imu.take(parsed.sequence, now - on_the_wire):
                    accel_unit, gyro_unit = self.identity.units
                    gyro = self.rig.gyro.apply(parsed.gyro, gyro_unit)
                    accel = self.rig.accel.apply(parsed.accel, accel_unit)
                    samples.append(
                        Sample(self._imu.count, self._imu.time, gyro, accel, parsed.temperature)
                    )
            else:
                self._note(parsed, now)
        return samples

    def wait(self, seconds: float, until: Callable[[], object] = lambda: False) -> list[Sample]:
        deadline, samples = time.monotonic() + seconds, []
        while not until() and (left := deadline - time.monotonic()) > 0:
            select.select([self.fileno()], [], [], min(left, 0.02))
            samples += self.poll()
        return samples

    def identify(self) -> Identity:
        for _ in range(IDENTIFY_TRIES):
            self.send(protocol.IDENTIFY)
            self.wait(IDENTIFY_WAIT, lambda: self.identity)
            if self.identity:
                return self.identity
        raise BenchFailure(
            f"{self.rig.port}: the board is silent at {self.rig.baud} baud. Check its power, "
            "the cable and the baud rate, and that it runs LAAS's firmware. Its motors are "
            "unknown: if one is turning, cut the power first."
        )

    def start_streams(self, imu_rate_hz: float) -> None:
        """An IMU rate of 0 leaves that stream off."""
        if imu_rate_hz:
            self._imu = sample_clock.Sequence(round(1e6 / imu_rate_hz) / 1e6)
            self.rates["IMU"] = imu_rate_hz
        self.rates |= {f"motor {motor}": self.rig.motor_rate_hz for motor in self.motors}
        self.rates["battery"] = BATTERY_RATE_HZ
        rates = {b"i": imu_rate_hz, b"m": self.rig.motor_rate_hz, b"b": BATTERY_RATE_HZ, b"c": 0}
        for letter, rate in rates.items():
            self.send(protocol.stream(letter, rate))

    def start_motors(self, rotors: Sequence[int], cancelled: Callable[[], object]) -> None:
        """Start these rotors one by one, and wait until all spin."""
        motors = [self.states[rotor] for rotor in rotors]
        deadline = time.monotonic() + self.rig.start_timeout

        def wait_for(motor: Motor, there: Callable[[Motor], bool]) -> bool:
            while not there(motor):
                if cancelled():
                    return False
                if trouble := self.states.trouble():
                    raise BenchFailure(trouble)
                if time.monotonic() > deadline:
                    raise BenchFailure(
                        f"motor {motor.number} did not start in {self.rig.start_timeout:g} s. "
                        "Check that it turns freely, and its wiring. If it is only slow, raise "
                        "start_timeout in the rig file."
                    )
                if not motor.running:
                    motor.may_turn = True
                    self.send(protocol.start(motor.number))
                self.wait(START_RESEND, lambda: there(motor))
            return True

        for motor in motors:
            if not wait_for(motor, lambda each: each.turning):
                return
            motor.running = True
        for motor in motors:
            wait_for(motor, lambda each: each.spinning)

    def set_speeds(self, speed_hz: Sequence[float]) -> None:
        by_motor = [speed_hz[self.states.rotor_of[motor + 1]] for motor in range(len(speed_hz))]
        self.send(protocol.unmistakable_speeds(by_motor))

    @property
    def speed_hz(self) -> list[float]:
        """As measured."""
        return [motor.speed_hz for motor in self.states]

    @property
    def volts(self) -> float | None:
        """The median of the last few, so that one damaged frame doesn't land the vehicle."""
        return sorted(self._volts)[len(self._volts) // 2] if self._volts else None

    def emergency(self) -> str:
        return self.states.emergency()

    def failed_rotor(self) -> int:
        return self.states.failed_rotor()

    @property
    def clock_error(self) -> float:
        """How much faster than the host's the board's clock runs, as a share."""
        return 1 / (1 + self._imu.clock.drift) - 1

    def statistics(self) -> dict[str, int]:
        return {
            "frames": self.frames.total() - self.frames["unsent"],
            "damaged": self._deframer.damaged + self._malformed + self._imu.damaged,
            "lost": self._imu.lost,
            "duplicates": self._imu.duplicates,
            "repeated motor reports": self.states.repeats,
            "unsent": self.frames["unsent"],
        }

    def _note(self, parsed: protocol.Frame | None, now: float) -> None:
        if type(parsed) is MotorFrame:
            self.states.take(parsed)
            if parsed.motor in self.states.rotor_of:
                self._count(f"motor {parsed.motor}", now)
            else:
                self._malformed += 1
        elif type(parsed) is BatteryFrame:
            self._count("battery", now)
            self._volts.append(parsed.volts)
        elif type(parsed) is Identity:
            self.identity = self.identity or parsed
        elif type(parsed) is Text:
            if parsed.level:
                self.texts.append(f"the board says ({parsed.level}): {parsed.text}")
        elif type(parsed) is not ImuFrame:
            self._malformed += 1

    def _count(self, stream: str, now: float) -> None:
        self.frames[stream] += 1
        self.heard[stream] = now

    def _unplugged(self) -> BenchFailure:
        return BenchFailure(f"the link on {self.rig.port} was lost. Check the cable.")


def rescue(rig: Rig, rotors: int) -> bool:
    """Stop the motors after the port's owner has died. False unless all report that they have."""
    for _ in range(OPENING_TRIES):
        with contextlib.suppress(BenchFailure):
            board = Board(rig, rotors)
            for motor in board.states:
                motor.may_turn = True
            return board.close()
        time.sleep(OPENING_WAIT)
    return False
