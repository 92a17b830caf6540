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
from hardware.framing import Deframer, frame
from hardware.protocol import BatteryFrame, Identity, ImuFrame, MotorFrame, Text
from hardware.rig import BATTERY_RATE_HZ, Rig
from nodes.errors import BenchFailure
from nodes.model.quantities import Vec3

IDENTIFY_TRIES, IDENTIFY_WAIT = 4, 0.5  # s
START_WAIT, START_RESEND = 5.0, 0.1  # s
STOP_WAIT, STOP_RESEND = 2.0, 0.02  # s
CONFIRMATIONS = 3  # frames in a row before an emergency or a speed counts: there is no checksum


class Sample(NamedTuple):
    count: int  # type: ignore[assignment]
    time: float  # s, on the host's monotonic clock
    gyro: Vec3
    accel: Vec3
    temperature: float = math.nan  # °C


class Board:
    """Lists are in the vehicle's order of rotors. Closing it always stops the motors."""

    def __init__(self, rig: Rig, rotors: int) -> None:
        self.rig = rig
        self.motors = list(rig.motor_order or range(1, rotors + 1))
        self._rotor_of = {motor: rotor for rotor, motor in enumerate(self.motors)}
        self._port = port.open_port(rig.port, rig.baud)
        self._deframer, self._malformed = Deframer(), 0
        self._imu = sample_clock.Sequence(1.0)
        self._volts: deque[float] = deque(maxlen=5)
        self._emergencies, self._at_rest = [0] * rotors, [0] * rotors  # reports in a row
        self._started: set[int] = set()
        self._speeds = [deque([0.0], maxlen=CONFIRMATIONS) for _ in range(rotors)]
        self.identity: Identity | None = None
        self.reports: list[MotorFrame | None] = [None] * rotors
        self.rates: dict[str, float] = {}  # as asked for
        self.frames: Counter[str] = Counter()
        self.heard: dict[str, float] = {}
        self.texts: deque[str] = deque(maxlen=20)
        self.sent_by = 0.0  # when all that was written will have left the line, at its baud rate

    def fileno(self) -> int:
        return int(self._port.fileno())

    def close(self) -> bool:
        """False unless the motors are known to have stopped, or were never started."""
        stopped = not self._started
        with contextlib.suppress(BenchFailure):
            stopped = self.stop_motors()
            for letter in (b"i", b"m", b"b", b"c"):
                self.send(protocol.stream(letter, 0))
            self.send(protocol.STOP_ALL)
            time.sleep(STOP_RESEND)
        self._port.close()
        return stopped

    def stop_motors(self, assume_started: bool = False) -> bool:
        """Repeat the order until every motor reports that it has stopped. An ESC can miss it."""
        self.send(protocol.STOP_ALL)
        if not (self._started or assume_started):
            return True
        self.poll()  # older reports prove nothing
        self._at_rest, deadline = [0] * len(self.motors), time.monotonic() + STOP_WAIT
        while min(self._at_rest) < CONFIRMATIONS:
            if time.monotonic() > deadline:
                return False
            self.send(protocol.STOP_ALL)
            self.send(protocol.stream(b"m", self.rig.motor_rate_hz))
            self.wait(STOP_RESEND)
        self._started.clear()
        return True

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
        for payload in self._deframer.feed(data):
            parsed = protocol.parse(payload)
            if type(parsed) is ImuFrame and self.identity:
                self._count("IMU", now)
                on_the_wire = self.rig.wire_time(len(payload) + 2)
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
            "the cable and the baud rate, and that it runs LAAS's firmware."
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
        for needed in ("starting", "spinning"):
            for rotor in rotors:
                deadline = time.monotonic() + START_WAIT

                def there(rotor: int = rotor, needed: str = needed) -> bool:
                    report = self.reports[rotor]
                    return bool(report and (report.spinning or getattr(report, needed)))

                while not there() and not cancelled():
                    if time.monotonic() > deadline or self.emergency():
                        raise BenchFailure(
                            self.emergency()
                            or f"motor {self.motors[rotor]} did not start. Check that it turns "
                            "freely, and its wiring."
                        )
                    if needed == "starting":
                        self._started.add(rotor)
                        self.send(protocol.start(self.motors[rotor]))
                    self.wait(START_RESEND, there)

    def set_speeds(self, speed_hz: Sequence[float]) -> None:
        by_motor = [speed_hz[self._rotor_of[motor + 1]] for motor in range(len(speed_hz))]
        self.send(protocol.unmistakable_speeds(by_motor))

    @property
    def speed_hz(self) -> list[float]:
        """As measured. A speed that jumps may be damaged, so it must be repeated to count."""
        return [
            recent[-1] if abs(recent[-1] - middle) < 20 else middle
            for recent in self._speeds
            for middle in [sorted(recent)[len(recent) // 2]]
        ]

    @property
    def volts(self) -> float | None:
        """The median of the last few, so that one damaged frame doesn't land the vehicle."""
        return sorted(self._volts)[len(self._volts) // 2] if self._volts else None

    def emergency(self) -> str:
        if max(self._emergencies) < CONFIRMATIONS:
            return ""
        motor = self.motors[self._emergencies.index(max(self._emergencies))]
        return f"the ESC of motor {motor} flagged an emergency. Check it for a blockage or heat."

    def failed_rotor(self) -> int:
        """The first rotor, from 1, that was started and now reports that it isn't turning; or 0."""
        return next((r + 1 for r in self._started if self._at_rest[r] >= CONFIRMATIONS), 0)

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
            "unsent": self.frames["unsent"],
        }

    def _note(self, parsed: protocol.Frame | None, now: float) -> None:
        if type(parsed) is MotorFrame and parsed.motor in self._rotor_of:
            rotor = self._rotor_of[parsed.motor]
            self._count(f"motor {parsed.motor}", now)
            self.reports[rotor] = parsed
            self._speeds[rotor].append(parsed.hz)
            self._emergencies[rotor] = (self._emergencies[rotor] + 1) * parsed.emergency
            resting = not (parsed.spinning or parsed.starting)
            self._at_rest[rotor] = (self._at_rest[rotor] + 1) * resting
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
    for _ in range(20):
        with contextlib.suppress(BenchFailure), contextlib.closing(Board(rig, rotors)) as board:
            return board.stop_motors(assume_started=True)
        time.sleep(0.05)
    return False
