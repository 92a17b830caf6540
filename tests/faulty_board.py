"""A board that misbehaves, on a pseudo-terminal that isn't the emulator's. A thread serves it."""

import contextlib
import os
import select
import threading
import time
import tty
from types import SimpleNamespace

from hardware import protocol
from hardware.framing import Deframer, frame
from nodes.runtime.faults import Fault, Faults
from plant.emulator.board import EmulatedBoard

PERIOD = 0.002
STANDING = SimpleNamespace(accel=(0.0, 0.0, 9.81), gyro=(0.0, 0.0, 0.0))


class FaultyBoard:
    """Motors are numbered from 1. `deaf` maps one to the seconds for which it ignores a stop."""

    def __init__(self, deaf=None, turning=(), start_seconds=0.05):
        faults = [Fault("board", "deaf", size=s, rotor=n) for n, s in (deaf or {}).items()]
        self._firmware = EmulatedBoard(6, PERIOD, Faults(faults, 1, id), self._changed)
        for number in turning:
            self._firmware.motors[number - 1].state = "spinning"
        self._start_seconds, self._last_reports = start_seconds, {}
        self._near, self._far = os.openpty()
        tty.setraw(self._far)
        os.set_blocking(self._near, False)
        self._tick, self._ended = 0, threading.Event()
        self._thread = threading.Thread(target=self._serve)
        self.port = os.ttyname(self._far)
        self.started = []
        self.frozen = set()  # the last report of each of these is repeated

    def __enter__(self):
        self._thread.start()
        return self

    def __exit__(self, *_):
        self.unplug()

    @property
    def turning(self):
        motors = enumerate(self._firmware.motors, 1)
        return [number for number, motor in motors if motor.state != "stopped"]

    @property
    def spinning(self):
        return any(self._firmware.speed_hz)

    def unplug(self):
        if not self._ended.is_set():
            self._ended.set()
            self._thread.join()
            os.close(self._near)
            os.close(self._far)

    def _changed(self, motor, state):
        if state == "starting":
            self.started.append(motor)
            self._firmware.motors[motor - 1].spins_at = self._tick * PERIOD + self._start_seconds

    def _serve(self):
        began, firmware = time.monotonic(), self._firmware
        while not self._ended.wait(0.01):
            data = b""
            if select.select([self._near], [], [], 0)[0]:
                data += firmware.receive(os.read(self._near, 4096))
            while self._tick * PERIOD < time.monotonic() - began:
                self._tick += 1
                data += b"".join(firmware.step(self._tick, 0.0, STANDING, firmware.speed_hz))
            with contextlib.suppress(BlockingIOError):
                os.write(self._near, b"".join(map(self._as_sent, Deframer().feed(data))))

    def _as_sent(self, payload):
        if isinstance(report := protocol.parse(payload), protocol.MotorFrame):
            if report.motor in self.frozen:
                payload = self._last_reports.get(report.motor, payload)
            self._last_reports[report.motor] = payload
        return frame(payload)
