"""The two modes once the motors turn: commands go to the board, under its watchdog."""

import time
from collections.abc import Sequence

import numpy as np

from bench.processes.station import Station
from hardware.board import Board
from hardware.guard import Guard, ramp_down
from hardware.mocap.feed import Feed
from nodes.runtime.messages import Event, Imu, Mocap
from scenarios.plan import OVERTIME, Plan

AIRBORNE = ("takeoff", "track", "land")
LOOK_UP_NS = 10_000_000  # the longest that the watchdog goes unchecked
OUTSIDE_POSES = 5  # in a row before the vehicle counts as outside its volume
ON_FLOOR, FRESH_POSE = 0.03, 0.1  # m and s


class _Watch:
    """Passes commands to the board, and the guard's findings to the marshal."""

    def __init__(self, station: Station, board: Board) -> None:
        self.station, self.board, self.guard = station, board, Guard(board)
        station.on_command = self._command

    def _command(self, speed_hz: Sequence[float]) -> int:
        self.board.set_speeds(speed_hz)
        self.guard.commanded()
        return round(1e9 * self.board.sent_by)

    def dead_loop(self) -> str:
        marshal = self.station.marshal
        while self.board.texts:
            self.station.tap.record(Event(marshal.tick, marshal.t, self.board.texts.popleft()))
        return self.guard.dead_loop()


class Escs(_Watch):
    def measured(self) -> Sequence[float]:
        """With the propellers off, any fault stops the motors."""
        marshal = self.station.marshal
        self.board.poll()
        if dead := self.dead_loop():
            marshal.stop(f"fault: {dead}")
        elif alarm := self.guard.alarm() or marshal.alarm:
            marshal.stop(alarm)
        return self.board.speed_hz


class Flight(_Watch):
    """The board's IMU is the loop's timer."""

    def __init__(self, plan: Plan, station: Station, board: Board, feed: Feed) -> None:
        super().__init__(station, board)
        self._plan, self._feed = plan, feed
        self._first: int | None = None  # the board's count at tick 0
        self._epoch = self._last_time = 0.0
        self._next = self._outside = 0
        self._floor: float | None = None
        self._on_floor_at = float("-inf")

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
                if airborne and not self._seen_on_floor():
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
            self._floor = position[2] if self._floor is None else self._floor
            standing = abs(position[2] - self._floor) < ON_FLOOR
            self._on_floor_at = taken if standing else float("-inf")
            self._outside = 0 if volume is None or volume.holds(position) else self._outside + 1
            if self._outside == OUTSIDE_POSES:
                self.station.marshal.land("aborted: the vehicle left the flight volume")

    def _seen_on_floor(self) -> bool:
        """Early in a take-off, a ramp from the hover speed might lift it instead."""
        self._send_poses()
        return time.monotonic() - self._on_floor_at < FRESH_POSE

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
