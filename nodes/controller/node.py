"""The controller: the state in, a wrench out.

The pilot says where to be, and any shaper lets that yield. The succession says whose law gets
there, and the watch finds a rotor that has failed.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

from nodes.controller.interface import Demand
from nodes.controller.phases.flight import Emergency
from nodes.controller.phases.pilot import Pilot
from nodes.controller.rotor_watch import RotorWatch
from nodes.controller.succession import Failure, Succession
from nodes.model.curve import Setpoint
from nodes.model.quantities import ZERO
from nodes.runtime import plugins
from nodes.runtime.alarm import aborted
from nodes.runtime.messages import State, Wrench

if TYPE_CHECKING:
    from nodes.controller.compliance.shaper import Shaper
    from nodes.model.room import Nearby, Room

LEAST_LEAN = math.radians(5)  # with less, it can land as it hovers


class Controller:
    def __init__(
        self,
        pilot: Pilot,
        succession: Succession,
        watch: RotorWatch | None,
        weight: float,
        leans: Sequence[float],
        shaper: "Shaper | None" = None,
        room: "Room | None" = None,
    ) -> None:
        """`leans` are the angles off level at which it hovers without each rotor."""
        self._pilot, self._succession, self._watch, self._weight = pilot, succession, watch, weight
        self._leans = (0.0, *leans)
        self._shaper, self._room = shaper, room
        self._failed_rotor = 0  # the first to fail

    def step(self, state: State) -> Wrench:
        self._failed_rotor = self._failed_rotor or state.failed_rotor
        if state.imu_failed:
            self._land_without(Failure.IMU)
        if self._failed_rotor:
            self._land_without(Failure.ROTOR)
            state = replace(state, failed_rotor=self._failed_rotor)
        pilot, flight = self._pilot, self._pilot.flight
        phase = pilot.step(state)
        near = self._room.near_tip(state.position, state.attitude) if self._room else None
        if (target := phase.target) is None:
            target = Setpoint(state.position, ZERO, ZERO, state.attitude, ZERO, ZERO)
            demand = Demand((0.0, 0.0, phase.thrust * self._weight), ZERO, state.attitude)
        else:
            demand = self._fly(state, target, near is not None)
            pilot.watch_attitude(state, demand.desired)
            if self._shaper:
                self._shaper.desired = demand.desired
        self.watch_rotors(state, near)
        wrench = Wrench(state.tick, state.t, demand.force, demand.moment, phase.name)
        wrench.ref_position, wrench.ref_velocity = target.position, target.velocity
        wrench.ref_acceleration, wrench.ref_attitude = target.acceleration, target.attitude
        wrench.des_attitude, wrench.lateral_limit = demand.desired, demand.lateral_limit
        wrench.alarm, wrench.failed_rotor = flight.alarm, state.failed_rotor
        wrench.stamps, wrench.upset = state.stamps, self._succession.law.upset
        wrench.speed_hz, wrench.signals = demand.speed_hz, demand.signals
        wrench.asked_tick, wrench.computed_for = demand.asked_tick, demand.computed_for
        return wrench

    def watch_rotors(self, state: State, near: "Nearby | None" = None) -> None:
        """`step` does this too. A rotor that is found is acted on at the next."""
        flight = self._pilot.flight
        flying, clear = self._pilot.is_flying(state), flight.floor.is_clear(state)
        if self._watch and (rotor := self._watch.step(state, flying, clear, near)):
            reason = f"rotor {rotor} has stopped pushing. A rotor may have failed, or its ESC"
            flight.alarm, self._failed_rotor = aborted(reason).text, rotor

    def _fly(self, state: State, target: Setpoint, near: bool) -> Demand:
        """`near` says that a tool's tip may be touching."""
        pilot, flight, succession = self._pilot, self._pilot.flight, self._succession
        if flight.alarm:
            succession.note(Failure.ALARM)
        if flight.astray:
            succession.note(Failure.ASTRAY)
        airborne, course = flight.floor.is_far_below(state) and not near, pilot.course
        if self._shaper:
            target, course = self._shaper.shape(state, target, course, near)
        while True:
            try:
                return succession.law.step(state, target, course, airborne, pilot.phase.levelled)
            except BaseException as error:
                if not succession.note(Failure.USERS_CODE):  # then the bug is the bench's own
                    raise
                flight.alarm = plugins.alarm_for("controller", error)
                succession.note(Failure.ALARM)

    def _land_without(self, failure: Failure) -> None:
        self._succession.note(failure)
        flight = self._pilot.flight
        flight.lean = self._leans[self._failed_rotor]
        flight.emergency = Emergency.LEANING if flight.lean > LEAST_LEAN else Emergency.LEVEL
        self._watch = None  # its model no longer holds
