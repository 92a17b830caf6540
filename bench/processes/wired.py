"""The plant's process when it owns the serial port: real or emulated ESCs, or flight."""

import contextlib
import time
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from bench import wiring
from bench.processes.ends import Berth, Relay, shake_hands
from bench.processes.station import Station, stationed
from hardware import preflight
from hardware.board import Board
from hardware.guard import Guard, ramp_down
from hardware.mocap.feed import Feed
from hardware.rig import Rig
from nodes.controller.paths import launch_objection
from nodes.errors import BenchFailure
from nodes.model import angles
from nodes.runtime.messages import Event, Imu, Mocap
from nodes.runtime.tether import Tether
from scenarios.plan import OVERTIME, Plan

AIRBORNE = ("takeoff", "track", "land")
LOOK_UP_NS = 10_000_000  # the longest that the watchdog goes unchecked
OUTSIDE_POSES = 5  # in a row before the vehicle counts as outside its volume


def main(
    tether: Tether, plan: Plan, berth: Berth, mode: str, rig: Rig, other_cores: Sequence[int]
) -> None:
    record, vehicle = Relay(), plan.scenario.vehicle
    faults = wiring.faults(plan, record)
    with contextlib.ExitStack() as held:
        feed = simulator = None
        if mode == "escs":  # the lag is in the measured speeds already
            direct = replace(plan.scenario, plant=replace(plan.scenario.plant, rotor_lag=0.0))
            simulator = wiring.simulator(replace(plan, scenario=direct), faults)
        elif rig.mocap:
            feed = held.enter_context(contextlib.closing(Feed(rig.mocap, other_cores)))
        station = held.enter_context(stationed(tether, plan, berth, faults, record))
        board, started = None, False
        try:
            if shake_hands(station.link, tether):
                board = Board(rig, len(vehicle.rotors))
                tether.tell("port open")
                started = _ready(plan, station, board, feed)
            if board and started:
                _start_motors(station, board)
                if feed:
                    _Flight(plan, station, board, feed).fly()
                elif simulator:
                    from bench.processes.simulated import fly_realtime

                    fly_realtime(plan, simulator, station, _Escs(station, board).measured)
            station.obey(may_land=False)
        except BenchFailure as failure:
            station.marshal.stop(f"fault: {str(failure).rstrip('.')}")
        finally:
            if board:
                station.details["serial"] = board.statistics()
                if not board.close() and started:
                    station.marshal.stop("fault: the motors could not be stopped. CUT THE POWER")
                tether.tell("port closed")


def _cancelled(station: Station) -> bool:
    tether = station.tether
    tether.status(phase="start")
    return tether.orphaned or "land" in tether.orders or "stop" in tether.orders


def _ready(plan: Plan, station: Station, board: Board, feed: Feed | None) -> bool:
    """Pre-flight, then the operator's word, then pre-flight again if they took their time."""
    while True:
        if feed:
            feed.wait_for_frames()
        imu_rate = plan.scenario.rate_hz if feed else 0
        preflight.require(preflight.inspect(board, feed, plan.scenario.vehicle, imu_rate))
        if feed:
            _check_launch(plan, board, feed)
        if "go" in station.tether.orders or _cancelled(station):
            return not _cancelled(station)
        station.tether.tell("confirm")
        asked = time.monotonic()
        while "go" not in station.tether.orders and not _cancelled(station):
            board.wait(0.05)
            if feed:
                feed.poll()
        if time.monotonic() - asked < 1.0 or _cancelled(station):
            return not _cancelled(station)


def _check_launch(plan: Plan, board: Board, feed: Feed) -> None:
    board.wait(0.2)
    if not (poses := feed.poll()):
        raise BenchFailure("pre-flight refused to arm: the body is no longer tracked")
    mount = plan.scenario.vehicle.mocap
    attitude = angles.relative(poses[-1].attitude, mount.attitude)
    x, y, z = (poses[-1].position - angles.matrix(attitude) @ mount.position).tolist()
    objection = launch_objection((x, y, z), attitude, plan.curve.first[0])
    if not objection and board.rig.volume and not board.rig.volume.holds(poses[-1].position):
        objection = "the vehicle stands outside the flight volume. Move it, or correct [volume]"
    if objection:
        raise BenchFailure(f"pre-flight refused to arm: {objection}")


def _start_motors(station: Station, board: Board) -> None:
    station.tether.tell("motors")
    board.start_motors(range(len(board.motors)), lambda: _cancelled(station))
    station.obey(may_land=False)


class _Watch:
    """Passes commands to the board, and the guard's findings to the marshal."""

    def __init__(self, station: Station, board: Board) -> None:
        self.station, self.board, self.guard = station, board, Guard(board)
        station.on_command = self._command

    def _command(self, speed_hz: Sequence[float]) -> None:
        self.board.set_speeds(speed_hz)
        self.guard.commanded()

    def dead_loop(self) -> str:
        marshal = self.station.marshal
        while self.board.texts:
            self.station.tap.record(Event(marshal.tick, marshal.t, self.board.texts.popleft()))
        return self.guard.dead_loop()


class _Escs(_Watch):
    def measured(self) -> Sequence[float]:
        """With the propellers off, any fault stops the motors."""
        marshal = self.station.marshal
        self.board.poll()
        if dead := self.dead_loop():
            marshal.stop(f"fault: {dead}")
        elif alarm := self.guard.alarm() or marshal.alarm:
            marshal.stop(alarm)
        return self.board.speed_hz


class _Flight(_Watch):
    """The board's IMU is the loop's timer."""

    def __init__(self, plan: Plan, station: Station, board: Board, feed: Feed) -> None:
        super().__init__(station, board)
        self._plan, self._feed = plan, feed
        self._first: int | None = None  # the board's count at tick 0
        self._epoch = self._last_time = 0.0
        self._next = self._outside = 0

    def fly(self) -> None:
        station, marshal = self.station, self.station.marshal
        self._feed.poll()
        while not marshal.finished:
            station.collect(time.monotonic_ns() + LOOK_UP_NS, others=[self.board.fileno()])
            if self._send_samples():
                station.collect(time.monotonic_ns() + self._plan.period_ns // 2, marshal.tick)
                self._send_poses()
                station.report()
            airborne = marshal.phase in AIRBORNE
            if alarm := self.guard.alarm():
                (marshal.land if airborne else marshal.stop)(alarm)
            if marshal.t > self._plan.curve.end + OVERTIME:
                marshal.stop("fault: the controller had not landed in time")
            station.obey(may_land=airborne)
            if dead := self.dead_loop():
                marshal.stop(f"fault: {dead}")
                if airborne:
                    self._ramp_down()

    def _send_samples(self) -> bool:
        woke, plan, station = time.monotonic_ns(), self._plan, self.station
        samples = self.board.poll()
        for count, taken, gyro, accel in samples:
            if self._first is None:
                self._first, self._epoch = count, taken - plan.start
                station.tether.tell("epoch", time=self._epoch)
            # A better estimate of the clocks' offset must not make time run backwards.
            self._last_time = taken = max(taken, self._last_time + plan.period / 4)
            tick, t, due = count - self._first, taken - self._epoch, min(woke, round(taken * 1e9))
            for back in range(tick - self._next, 0, -1):  # frames that the line lost
                then = max(t - back * plan.period, station.marshal.t + 1e-6 / back)
                station.monitor.open(tick - back, then, (due - back * plan.period_ns,))
            station.marshal.tick, station.marshal.t, self._next = tick, t, tick + 1
            station.sample(Imu(tick, t, gyro, accel), due, woke)
        return bool(samples)

    def _send_poses(self) -> None:
        volume = self.board.rig.volume
        for taken, position, attitude in self._feed.poll():
            self.station.publish(Mocap(self._next, taken - self._epoch, position, attitude))
            self._outside = 0 if volume is None or volume.holds(position) else self._outside + 1
            if self._outside == OUTSIDE_POSES:
                self.station.marshal.land("aborted: the vehicle left the flight volume")

    def _ramp_down(self) -> None:
        station, actuation = self.station, self._plan.actuation
        station.tap.record(Event(station.marshal.tick, station.marshal.t, "ramping down"))
        station.tap.flush()
        low, high = actuation.squared_limits
        wanted = (0, 0, self._plan.scenario.vehicle.weight, 0, 0, 0) - actuation.matrix @ low
        hover = np.sqrt(np.clip(low + np.linalg.pinv(actuation.matrix) @ wanted, low, high))

        def hurry() -> bool:
            station.tether.status(phase="ramp down")
            return "stop" in station.tether.orders

        ramp_down(self.board, hover.tolist(), hurry)
