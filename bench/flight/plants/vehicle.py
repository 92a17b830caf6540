"""The real vehicle, with motion capture. The board's IMU is the loop's timer."""

import time

from bench.flight.loop_end import LoopEnd
from bench.flight.plants import Options
from bench.flight.safety import Response, SafetyPolicy
from bench.flight.serial_link import SerialLink
from hardware.mocap.feed import Feed
from nodes.runtime.alarm import fault
from nodes.runtime.faults import Faults
from nodes.runtime.messages import Event, Imu, Mocap
from scenarios.plan import OVERTIME, Plan

LOOK_UP_NS = 10_000_000  # the longest that the watchdog goes unchecked
RAMP_STEP = 0.01  # s


class RealVehicle:
    def __init__(self, plan: Plan, faults: Faults, options: Options) -> None:
        rig = options.rig
        assert rig and rig.mocap
        self._plan, self._link = plan, SerialLink(plan, rig)
        self._policy = SafetyPolicy(rig.volume, plan.actuation, plan.scenario.vehicle.weight)
        self._feed = Feed(rig.mocap, options.other_cores)
        self._first: int | None = None  # the board's count at tick 0
        self._epoch = self._last_time = 0.0
        self._next_tick = self._failed_rotor = 0

    def fly(self, loop: LoopEnd) -> None:
        if not self._link.start(loop, self._feed):
            return
        self._feed.poll()
        while not loop.state.finished:
            loop.collect(time.monotonic_ns() + LOOK_UP_NS, others=[self._link.board.fileno()])
            if self._send_samples(loop):
                loop.collect(time.monotonic_ns() + self._plan.period_ns // 2, loop.state.tick)
                self._send_poses(loop)
                loop.report()
            self._watch(loop)

    def close(self, loop: LoopEnd) -> None:
        self._link.close(loop)
        self._feed.close()

    def _watch(self, loop: LoopEnd) -> None:
        state, policy = loop.state, self._policy
        may_land = policy.response(state.phase, True, time.monotonic()) is Response.LAND
        if alarm := self._link.guard.alarm():
            (state.land if may_land else state.stop)(alarm)
            self._failed_rotor = self._failed_rotor or self._link.board.failed_rotor()
        if state.t > self._plan.curve.end + OVERTIME:
            state.stop(fault("the controller had not landed in time"))
        loop.obey(may_land)
        if alarm := self._link.dead_loop(loop):
            state.stop(alarm)
            self._send_poses(loop)
            if policy.response(state.phase, False, time.monotonic()) is Response.RAMP_DOWN:
                self._ramp_down(loop)

    def _send_samples(self, loop: LoopEnd) -> bool:
        woke, plan, state = time.monotonic_ns(), self._plan, loop.state
        samples, failed = self._link.board.poll(), self._failed_rotor
        for count, taken, gyro, accel, temperature in samples:
            if self._first is None:
                self._first, self._epoch = count, taken - plan.start
                loop.supervisor.tell("epoch", time=self._epoch)
            # A better estimate of the clocks' offset must not make time run backwards.
            self._last_time = taken = max(taken, self._last_time + plan.period / 4)
            tick, t, due = count - self._first, taken - self._epoch, min(woke, round(taken * 1e9))
            for back in range(tick - self._next_tick, 0, -1):  # frames that the line lost
                then = max(t - back * plan.period, state.t + 1e-6 / back)
                loop.monitor.open(tick - back, then, (due - back * plan.period_ns,))
            state.tick, state.t, self._next_tick = tick, t, tick + 1
            loop.sample(
                Imu(tick, t, gyro, accel, temperature=temperature, failed_rotor=failed), due, woke
            )
        return bool(samples)

    def _send_poses(self, loop: LoopEnd) -> None:
        for taken, position, attitude in self._feed.poll():
            loop.publish(Mocap(self._next_tick, taken - self._epoch, position, attitude))
            if alarm := self._policy.see(taken, position):
                loop.state.land(alarm)

    def _ramp_down(self, loop: LoopEnd) -> None:
        loop.tap.record(Event(loop.state.tick, loop.state.t, "ramping down"))
        loop.tap.flush()
        began, board = time.monotonic(), self._link.board
        while (speed_hz := self._policy.ramp_hz(time.monotonic() - began)) is not None:
            loop.supervisor.status(phase="ramp down")
            if "stop" in loop.supervisor.orders:
                return
            board.set_speeds(speed_hz.tolist())
            board.wait(RAMP_STEP)


build = RealVehicle
