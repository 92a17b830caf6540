"""The board's firmware, as far as the host's driver shows it.

As LAAS's ESCs do by default, a motor that gets no speed for half a second idles, and keeps turning.
"""

import struct
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from hardware import protocol
from hardware.framing import Deframer, frame
from nodes.runtime.faults import Faults, LiveFault
from nodes.runtime.messages import Imu

IDENTITIES = {"mkfl": b"?mkfl1.8", "chimera": b"?chimera1.1"}
CELSIUS = 35.0
START_SECONDS = 0.3
IDLE_HZ = 16.0
FULL_VOLTS, FLAT_VOLTS = 16.2, 13.6


@dataclass
class Motor:
    state: str = "stopped"  # or starting, spinning, emergency
    hz: float = IDLE_HZ  # as commanded
    spins_at: float = 0.0
    deaf_until: float | None = None  # to orders to stop


class EmulatedBoard:
    """`log` gets a line for each change in what the motors do."""

    def __init__(
        self,
        rotors: int,
        period: float,
        faults: Faults,
        log: Callable[..., None],
        kind: str = "chimera",
    ) -> None:
        self.motors = [Motor() for _ in range(rotors)]
        self._period, self._faults, self._log = period, faults.on("board"), log
        self._deframer, self._kind = Deframer(), kind
        self._units = protocol.Identity("", kind, (0, 0)).units
        self._commanded_at = 0.0
        self.beeps: list[int] = []  # in Hz, for whoever is listening
        self._every = dict.fromkeys((b"i", b"m", b"b"), 0)  # ticks between frames
        self._sequence = dict.fromkeys(self._every, 0)
        self._tick, self._t = 0, float("-inf")

    @property
    def speed_hz(self) -> list[float]:
        return [motor.hz if motor.state == "spinning" else 0.0 for motor in self.motors]

    def receive(self, data: bytes) -> bytes:
        """Obey the host, and return any answer."""
        answer = b""
        for payload in self._deframer.feed(data):
            letter, body = payload[:1], payload[1:]
            chosen = [n for n in range(len(self.motors)) if body in (b"", bytes((n + 1,)))]
            if letter == b"?" and not self._fault("silent"):
                answer += frame(b"?acme0.1" if self._fault("unknown") else IDENTITIES[self._kind])
            elif letter in self._every and len(body) == 4:
                seconds = int.from_bytes(body) / 1e6
                self._every[letter] = max(1, round(seconds / self._period)) if seconds else 0
            elif letter == b"w" and len(body) == 2 * len(self.motors):
                self._commanded_at = self._tick * self._period
                halves = struct.unpack(f">{len(self.motors)}h", body)
                for motor, half in zip(self.motors, halves, strict=True):
                    motor.hz = 500_000 / half if half > 0 else IDLE_HZ
            elif letter == b"g" and body:
                for number in chosen:
                    self._start(number)
            elif letter == b"x":
                for number in chosen:
                    self._stop(number)
            elif letter == b"~":
                self.beeps.append(int.from_bytes(body))
        return answer

    def step(
        self, tick: int, t: float, imu: Imu | None, speed_hz: Sequence[float]
    ) -> tuple[bytes, bytes]:
        """The IMU's frame for this tick, and those of the other streams."""
        self._tick, self._t = tick, t
        for number, motor in enumerate(self.motors):
            if motor.state == "starting" and tick * self._period >= motor.spins_at:
                self._become(number, "spinning")
            if tick * self._period - self._commanded_at > protocol.ESC_WATCHDOG:
                motor.hz = IDLE_HZ
            if self._faults and motor.state == "spinning" and self._fault("stops", number + 1):
                self._become(number, "stopped")
            if self._faults and self._fault("emergency", number + 1):
                self._become(number, "emergency")
        first = rest = b""
        if (sequence := self._due(b"i")) is not None and imu:
            first = self._inertial(sequence, imu)
        if (sequence := self._due(b"m")) is not None:
            rest += b"".join(self._report(sequence, n, hz) for n, hz in enumerate(speed_hz))
        if (sequence := self._due(b"b")) is not None:
            volts = FLAT_VOLTS if self._fault("flat_battery") else FULL_VOLTS
            rest += frame(protocol.BATTERY.pack(b"B", sequence, round(1000 * volts)))
        return (b"", b"") if self._fault("silent") else (first, rest)

    def _due(self, letter: bytes) -> int | None:
        if not self._every[letter] or self._tick % self._every[letter]:
            return None
        self._sequence[letter] = (self._sequence[letter] + 1) % 256
        return self._sequence[letter]

    def _inertial(self, sequence: int, imu: Imu) -> bytes:
        readings = zip((imu.accel, imu.gyro), self._units, strict=True)
        counts = [
            max(-32768, min(32767, round(v / unit))) for vector, unit in readings for v in vector
        ]
        payload = protocol.IMU.pack(b"I", sequence, *counts)
        if self._kind == "chimera":
            warmth = (CELSIUS - protocol.ROOM_CELSIUS) * protocol.COUNTS_PER_DEGREE
            payload += protocol.TEMPERATURE.pack(round(warmth))
        return frame(payload)

    def _stop(self, number: int) -> None:
        motor, now = self.motors[number], self._tick * self._period
        if motor.state == "spinning" and (deaf := self._fault("deaf", number + 1)):
            motor.deaf_until = motor.deaf_until or now + deaf.size
            if now < motor.deaf_until:
                return
        self._become(number, "stopped")

    def _report(self, sequence: int, number: int, hz: float) -> bytes:
        flags = {"starting": protocol.STARTING, "spinning": protocol.SPINNING}
        state = (flags | {"emergency": protocol.EMERGENCY}).get(self.motors[number].state, 0)
        load = min(1.0, hz / 110)
        fields = (state | (number + 1), protocol.half_period(hz), round(1023 * load))
        return frame(protocol.MOTOR.pack(b"M", sequence, *fields, round(15_000 * load**3)))

    def _start(self, number: int) -> None:
        if self.motors[number].state == "stopped":
            stuck = self._fault("no_start", number + 1)
            spins_at = float("inf") if stuck else self._tick * self._period + START_SECONDS
            self.motors[number] = Motor(spins_at=spins_at)
            self._become(number, "starting")

    def _become(self, number: int, state: str) -> None:
        if self.motors[number].state not in (state, "emergency"):
            self.motors[number].state = state
            self._log(motor=number + 1, state=state)

    def _fault(self, kind: str, rotor: int = 0) -> LiveFault | None:
        for fault in self._faults:
            if (fault.kind, fault.rotor) == (kind, rotor) and fault.strikes(self._tick, self._t):
                return fault
        return None
