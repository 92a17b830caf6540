"""The controller: the state in, a wrench out."""

from typing import Protocol

from nodes.controller.full_pose import Demand
from nodes.controller.phases import Pilot
from nodes.model.curve import Curve, Setpoint
from nodes.model.quantities import ZERO
from nodes.runtime import plugins
from nodes.runtime.messages import State, Wrench


class Law(Protocol):
    def step(self, state: State, target: Setpoint, curve: Curve, airborne: bool) -> Demand: ...


class Controller:
    """If `law` runs a user's code and that raises, `standby` lands the vehicle."""

    def __init__(self, pilot: Pilot, law: Law, standby: Law | None, weight: float) -> None:
        self._pilot, self._law, self._standby, self._weight = pilot, law, standby, weight

    def step(self, state: State) -> Wrench:
        pilot = self._pilot
        target = pilot.step(state)
        if target is None:
            target = Setpoint(state.position, ZERO, ZERO, state.attitude, ZERO, ZERO)
            demand = Demand((0.0, 0.0, pilot.thrust * self._weight), ZERO, state.attitude)
        else:
            demand = self._fly(state, target)
            pilot.watch_attitude(state, demand.desired)
        force, moment, desired, limit = demand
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
        )

    def _fly(self, state: State, target: Setpoint) -> Demand:
        pilot = self._pilot
        try:
            return self._law.step(state, target, pilot.curve, pilot.airborne(state))
        except Exception as error:
            if self._standby is None:
                raise
            pilot.alarm = plugins.alarm_for("controller", error)
            self._law, self._standby = self._standby, None
            return self._fly(state, target)
