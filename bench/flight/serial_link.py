"""The serial port in a flight: pre-flight, starting the motors, the watchdog, and stopping."""

import math
import time
from collections.abc import Sequence

from bench.flight.loop_end import LoopEnd
from hardware import preflight, stopping
from hardware.board import Board
from hardware.guard import Guard
from hardware.mocap.feed import Feed
from hardware.rig import Rig
from nodes.controller.paths import launch_objection
from nodes.errors import BenchFailure
from nodes.model import angles
from nodes.runtime.alarm import Alarm, fault
from nodes.runtime.messages import Event, Speeds
from scenarios.plan import Plan

REPEAT_AFTER = 0.1  # s: while our watchdog still waits, the ESCs' own must not act


class SerialLink:
    board: Board  # these two exist once `start` has returned True
    guard: Guard

    def __init__(self, plan: Plan, rig: Rig) -> None:
        self._plan, self._rig = plan, rig
        self._opened, self._sent_at = False, math.inf
        self._measured: list[float] = []

    def start(self, loop: LoopEnd, feed: Feed | None) -> bool:
        """Once the motors turn, each command goes to the board. False if it was called off."""
        self.board, self._opened = Board(self._rig, len(self._plan.scenario.vehicle.rotors)), True
        loop.supervisor.tell("port open")
        if started := _ready(self._plan, loop, self.board, feed):
            loop.supervisor.tell("motors")
            self.board.start_motors(range(len(self.board.motors)), lambda: _cancelled(loop))
            loop.obey(may_land=False)
            self.guard, loop.on_command = Guard(self.board), self._command
        return started

    def dead_loop(self, loop: LoopEnd) -> Alarm | None:
        """Why the loop can no longer fly the vehicle, if it can't. Poll the board first."""
        while self.board.texts:
            loop.tap.record(Event(loop.state.tick, loop.state.t, self.board.texts.popleft()))
        if (measured := self.board.speed_hz) != self._measured:
            self._measured = measured
            loop.tap.record(Speeds(loop.state.tick, loop.state.t, measured))
        silent = any(motor.unknown for motor in self.board.states)
        loop.state.measured_hz = () if silent else measured
        if time.monotonic() - self._sent_at > REPEAT_AFTER:
            self._send(loop.state.speed_hz)
        return fault(reason) if (reason := self.guard.dead_loop()) else None

    def close(self, loop: LoopEnd) -> None:
        if self._opened:
            loop.details["serial"] = self.board.statistics()
            loop.supervisor.status(phase="stopping")
            if warning := stopping.release(self.board):
                loop.state.stop(fault(warning))
            loop.supervisor.tell("port closed", warning=warning)

    def _command(self, speed_hz: Sequence[float]) -> int:
        self._send(speed_hz)
        self.guard.commanded()
        return round(1e9 * self.board.sent_by)

    def _send(self, speed_hz: Sequence[float]) -> None:
        self.board.set_speeds(speed_hz)
        self._sent_at = self.board.sent_by


def _cancelled(loop: LoopEnd) -> bool:
    supervisor = loop.supervisor
    supervisor.status(phase="start")
    return supervisor.orphaned or "land" in supervisor.orders or "stop" in supervisor.orders


def _ready(plan: Plan, loop: LoopEnd, board: Board, feed: Feed | None) -> bool:
    """Pre-flight, then the operator's word, then pre-flight again if they took their time."""
    while True:
        if feed:
            feed.wait_for_frames()
        imu_rate = plan.scenario.rate_hz if feed else 0
        preflight.require(preflight.inspect(board, feed, plan.scenario.vehicle, imu_rate))
        if feed:
            _check_launch(plan, board, feed)
        if "go" in loop.supervisor.orders or _cancelled(loop):
            return not _cancelled(loop)
        loop.supervisor.tell("confirm")
        asked = time.monotonic()
        while "go" not in loop.supervisor.orders and not _cancelled(loop):
            board.wait(0.05)
            if feed:
                feed.poll()
        if time.monotonic() - asked < 1.0 or _cancelled(loop):
            return not _cancelled(loop)


def _check_launch(plan: Plan, board: Board, feed: Feed) -> None:
    pose, mount = preflight.fresh_pose(board, feed), plan.scenario.vehicle.mocap
    attitude = angles.relative(pose.attitude, mount.attitude)
    x, y, z = (pose.position - angles.matrix(attitude) @ mount.position).tolist()
    objection = launch_objection((x, y, z), attitude, plan.curve.first[0], plan.scenario.retreat())
    if not objection and board.rig.volume and not board.rig.volume.holds(pose.position):
        objection = "the vehicle stands outside the flight volume. Move it, or correct [volume]"
    if objection:
        raise BenchFailure(f"pre-flight refused to arm: {objection}")
