"""What the plant knows of a flight: the last command, the phase, and whether it is over."""

import math
from collections.abc import Sequence
from typing import Any

from bench.flight.ending import ENDED, Ending
from nodes.runtime.alarm import Alarm, fault
from nodes.runtime.faults import Faults, Record
from nodes.runtime.hop import Hop
from nodes.runtime.messages import NO_COMMAND, NO_SHORTFALL, Event, Imu
from scenarios.plan import OVERTIME, Plan

SIMULATED_WATCHDOG = 0.5  # s of samples without a command


class FlightState:
    def __init__(self, plan: Plan, faults: Faults, record: Record) -> None:
        self.hop, self.faults = Hop("rotors", faults), faults.on("plant")
        self._record, self._period = record, plan.period_ns
        self._patience = round(SIMULATED_WATCHDOG / plan.period)
        self._deadline = plan.curve.end + OVERTIME
        self._unanswered = self._unsampled = 0
        self._heard = ""
        self.tick, self.t = 0, plan.start
        self.speed_hz: Sequence[float] = (0.0,) * len(plan.scenario.vehicle.rotors)
        self._commanded_tick, self._shortfall = NO_COMMAND, NO_SHORTFALL
        self._commanded_hz = self.speed_hz  # as the nodes are told
        self.measured_hz: Sequence[float] = ()  # while every ESC reports its own
        self.phase, self.alarm, self.finished = "arm", "", False
        self.ending = Ending()

    def pass_on(self, imu: Imu) -> None:
        """Add what the nodes can't know: any alarm, the command in force, and the ESCs' speeds."""
        imu.alarm, imu.commanded_tick = self.alarm, self._commanded_tick
        imu.commanded_hz, imu.shortfall = self._commanded_hz, self._shortfall
        imu.measured_hz = self.measured_hz

    def accept(self, command: Any) -> None:
        speeds = command.speed_hz
        if len(speeds) != len(self.speed_hz) or not math.isfinite(sum(speeds)):
            self.stop(fault("a rotor command was not finite"))
            return
        self.speed_hz, self.phase, self._unanswered = speeds, command.phase, 0
        self._commanded_tick, self._shortfall = command.tick, command.shortfall
        self._commanded_hz = command.intended_hz or speeds
        if command.alarm and command.alarm != self._heard:
            self._heard = command.alarm
            self.land(Alarm.parse(command.alarm))
        if command.phase == "done":
            self.finished = True

    def turn(self, tick: int, command: Any) -> None:
        """Take what came round the loop in one tick of a repeatable clock, which may be None."""
        if self.hop.faults:
            now, sent = tick * self._period, [] if command is None else [command]
            for released in self.hop.relay(sent, now + self._period // 2, now):
                self.accept(released)
        elif command is not None:
            self.accept(command)

    def watch(self, sampled: bool) -> None:
        """The simulated plant's watchdog. Call it for each tick that the plant was awake for."""
        self._unanswered += 1
        self._unsampled = 0 if sampled else self._unsampled + 1
        if self._unanswered > self._patience:
            silent = self._unsampled >= self._patience // 2
            what = "the IMU fell silent" if silent else "the loop sent no command"
            self.stop(fault(f"{what} for {SIMULATED_WATCHDOG:g} s"))
        elif self.t > self._deadline:
            self.stop(fault(f"the controller had not landed {OVERTIME:g} s after the reference"))

    def land(self, alarm: Alarm) -> None:
        """Note the alarm. The first goes round the loop with each sample, and lands the vehicle."""
        if (ending := self.ending.then(alarm)) != self.ending:
            self.ending, self.alarm = ending, self.alarm or alarm.text
            self._record(Event(self.tick, self.t, alarm.text))

    def stop(self, alarm: Alarm) -> None:
        self.land(alarm)
        self.finished = True

    def close(self) -> Ending:
        self._record(
            Event(self.tick, self.t, ENDED + Alarm(self.ending.ended, self.ending.reason).text)
        )
        return self.ending
