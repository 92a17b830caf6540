"""Runs the emulated board and motion capture on the simulator, in real time."""

import time
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING

from hardware.rig import MocapServer, Rig
from nodes.model.quantities import ZERO
from nodes.runtime.faults import Faults
from nodes.runtime.messages import Imu, Truth
from plant.emulator import ROOM, natnet
from plant.emulator.board import EmulatedBoard
from plant.emulator.line import Line
from plant.settings import EmulatorSettings
from plant.simulator import Simulator

if TYPE_CHECKING:
    from plant.emulator.hand import Hand

BAUD = 500_000
LONG_BEFORE = -1e5  # s: the scenario's time until the host says when its flight begins
LOG_EVERY = 0.1  # s


def real_period(period: float, settings: EmulatorSettings) -> float:
    return period / (1 + settings.clock_error)


class Devices:
    """With `propellers` false the motors turn but give no thrust, as on a bench.

    `period` is the board's, as it counts it. The simulator's must be `real_period` of that.
    """

    def __init__(
        self,
        simulator: Simulator,
        period: float,
        faults: Faults,
        propellers: bool,
        log: Callable[..., None],
        settings: EmulatorSettings,
    ) -> None:
        self.simulator, self._period, self._log = simulator, real_period(period, settings), log
        self._line, self._mocap = (
            Line(BAUD, faults),
            natnet.NatNetServer(settings.natnet, settings.up_axis),
        )
        self._board = EmulatedBoard(
            len(simulator.rotors.speed_hz), period, faults, log, settings.board
        )
        self.hand: Hand | None = None
        if not propellers:
            simulator.rotors.health[:] = 0.0
        self._tick, self._began = 0, 0.0
        self.epoch: float | None = None  # the monotonic time at which the scenario's t is 0

    @property
    def rig(self) -> Rig:
        server = MocapServer("optitrack", "127.0.0.1", natnet.BODY, self._mocap.port)
        return Rig(self._line.name, BAUD, mocap=server, volume=ROOM)

    def step(self) -> Truth:
        """Wait for the next tick and run it. A board doesn't skip, so late ticks are made up."""
        tick, simulator = self._tick, self.simulator
        due, t = self._times()
        imu, poses, truth = simulator.sense(tick, t)
        command = self._stream(due, t, imu, truth.speed_hz)
        for pose in poses:
            self._mocap.publish(pose.position, pose.attitude, due - (t - pose.t), due)
        while self.hand and self._board.beeps:
            self.hand.hear(self._board.beeps.pop(0), due)
        if not (self.hand and self.hand.move(due, self._period)):
            simulator.advance(tick, t, command)
        self._mocap.answer()
        self._count_tick()
        return truth

    def step_motors(self) -> None:
        """As `step`, for a host that reads only the ESCs: the body and its sensors are left out.

        Such a host has a timer of its own, so this may interrupt any part of its loop.
        """
        rotors = self.simulator.rotors
        command = self._stream(*self._times(), None, rotors.speed_hz.tolist())
        rotors.step(command, self.simulator.body, ZERO, ZERO)
        self._count_tick()

    def log_state(self) -> None:
        self._log(
            speed_hz=[round(hz, 1) for hz in self._board.speed_hz],
            height=round(self.simulator.body.position[2], 3),
        )

    def close(self) -> None:
        self._serve_until(time.monotonic() + 0.05)  # the host's last words may be on their way
        self.log_state()
        self._line.close()
        self._mocap.close()

    def _times(self) -> tuple[float, float]:
        """Of this tick: on the monotonic clock, and in the scenario."""
        self._began = self._began or time.monotonic()
        due = self._began + self._tick * self._period
        return due, LONG_BEFORE if self.epoch is None else due - self.epoch

    def _stream(
        self, due: float, t: float, imu: Imu | None, speed_hz: Sequence[float]
    ) -> list[float]:
        """Send the board's frames when they are due. It returns the command that is in force."""
        self._line.set_time(self._tick, t)
        frames = self._board.step(self._tick, t, imu, speed_hz)
        self._serve_until(due)
        for data in frames:
            self._line.send(data, due)
        return self._board.speed_hz

    def _count_tick(self) -> None:
        if self._tick % round(LOG_EVERY / self._period) == 0:
            self.log_state()
        self._tick += 1

    def _serve_until(self, deadline: float) -> None:
        """What the host sent is read only then. Waking for it would cost the loop's core more."""
        line = self._line
        while line.next_delivery < deadline:
            _sleep_until(line.next_delivery)
            line.deliver(time.monotonic())
        _sleep_until(deadline)
        if line.plugged and (orders := line.receive()):
            line.send(self._board.receive(orders), deadline)


def _sleep_until(deadline: float) -> None:
    if (left := deadline - time.monotonic()) > 0:
        time.sleep(left)
