"""The controller: the state in, a wrench out."""

from typing import Protocol

from nodes.controller.full_pose import Demand
from nodes.controller.phases import Pilot
from nodes.controller.rescue import Rescue
from nodes.controller.rotor_watch import RotorWatch
from nodes.model.curve import Curve, Setpoint
from nodes.model.quantities import ZERO
from nodes.runtime import plugins
from nodes.runtime.messages import State, Wrench


class Law(Protocol):
    def step(self, state: State, target: Setpoint, curve: Curve, airborne: bool) -> Demand: ...


class Controller:
    """If `law` runs a user's code and that raises, `standby` lands the vehicle.

    It lands for an `unbounded` law on any alarm, since that can't brake with saturated rotors.
    If a rotor or the IMU fails, `rescue` does.
    """

    def __init__(
        self,
        pilot: Pilot,
        law: Law,
        standby: Law | None,
        rescue: Rescue,
        watch: RotorWatch | None,
        weight: float,
        unbounded: bool = False,
    ) -> None:
        self._pilot, self._law, self._standby, self._weight = pilot, law, standby, weight
        self._rescue, self._watch, self._unbounded = rescue, watch, unbounded

    def step(self, state: State) -> Wrench:
        pilot, rescue = self._pilot, self._rescue
        if state.failed_rotor or state.imu_failed:
            self._give_up(state, state.failed_rotor)
        target, failed_rotor = pilot.step(state), rescue.failed_rotor
        if target is None:
            target = Setpoint(state.position, ZERO, ZERO, state.attitude, ZERO, ZERO)
            demand = Demand((0.0, 0.0, pilot.thrust * self._weight), ZERO, state.attitude)
        else:
            demand = self._fly(state, target)
            pilot.watch_attitude(state, demand.desired)
        force, moment, desired, limit = demand
        if (
            self._watch
            and self._law is not rescue
            and (rotor := self._watch.step(state, force, moment, pilot.clear_of_floor(state)))
        ):
            pilot.abort(f"rotor {rotor} has stopped pushing. A rotor may have failed, or its ESC")
            self._give_up(state, rotor)
        return Wrench(
            state.tick,
            state.t,
            force,
            moment,
            pilot.phase,
            target.position,
            target.velocity,
            target.acceleration,
            target.attitude,
            desired,
            limit,
            pilot.alarm,
            state.stamps,
            failed_rotor,
        )

    def _give_up(self, state: State, rotor: int) -> None:
        if self._law is not self._rescue or (rotor and not self._rescue.failed_rotor):
            self._pilot.hurry(leaning=bool(rotor))
        self._law, self._standby = self._rescue, None
        self._rescue.failed_rotor = self._rescue.failed_rotor or rotor

    def _fly(self, state: State, target: Setpoint) -> Demand:
        pilot = self._pilot
        self._rescue.levelled = min(1.0, pilot.levelled)
        if self._unbounded and pilot.alarm and self._standby:
            self._law, self._standby = self._standby, None
        try:
            return self._law.step(state, target, pilot.curve, pilot.airborne(state))
        except Exception as error:
            if self._standby is None:
                raise
            pilot.alarm = plugins.alarm_for("controller", error)
            self._law, self._standby = self._standby, None
            return self._fly(state, target)
