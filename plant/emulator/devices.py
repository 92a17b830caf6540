"""Runs the emulated board and motion capture on the simulator, in real time."""

import select
import time
from collections.abc import Callable
from typing import TYPE_CHECKING

from hardware.rig import MocapServer, Rig
from nodes.runtime.faults import Faults
from nodes.runtime.messages import Truth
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
        tick, line, simulator = self._tick, self._line, self.simulator
        self._began = self._began or time.monotonic()
        due = self._began + tick * self._period
        t = LONG_BEFORE if self.epoch is None else due - self.epoch
        imu, poses, truth = simulator.sense(tick, t)
        line.set_time(tick, t)
        frames = self._board.step(tick, t, imu, truth.speed_hz)
        self._serve_until(due)
        command = self._board.speed_hz
        for data in frames:
            line.send(data, due)
        for pose in poses:
            self._mocap.publish(pose.position, pose.attitude, due - (t - pose.t), due)
        while self.hand and self._board.beeps:
            self.hand.hear(self._board.beeps.pop(0), due)
        if not (self.hand and self.hand.move(due, self._period)):
            simulator.advance(tick, t, command)
        self._mocap.answer()
        if tick % round(LOG_EVERY / self._period) == 0:
            self.log_state()
        self._tick += 1
        return truth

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

    def _serve_until(self, deadline: float) -> None:
        line = self._line
        while True:
            line.deliver(now := time.monotonic())
            wait = max(0.0, min(deadline, line.next_delivery) - now)
            if select.select([line] if line.plugged else [], [], [], wait)[0]:
                line.send(self._board.receive(line.receive()), time.monotonic())
            if now >= deadline:
                return
