"""Joins the force set, the law and its options into one step."""

from typing import NamedTuple

import numpy as np

from nodes.controller import attitude, force_sets, law
from nodes.controller.settings import ControllerSettings
from nodes.model.curve import Curve, Setpoint
from nodes.model.quantities import IDENTITY, ZERO, Quat, Vec3, as_vec3
from nodes.model.vehicle import Actuation, Vehicle
from nodes.runtime import plugins
from nodes.runtime.messages import State

NOTHING_FORESEEN = law.Foreseen(IDENTITY, ZERO, ZERO)
HEADING_RATE = 3.0  # rad/s at which R_d rejoins the paper's heading after b3d has passed b1r
NO_LIMIT = -1.0


class Demand(NamedTuple):
    force: Vec3  # body frame, like the moment
    moment: Vec3
    desired: Quat  # R_d
    lateral_limit: float = NO_LIMIT  # N


def _beside_observer(
    attitude_gain: float, rate_gain: float, bandwidth: float
) -> tuple[float, float]:
    """An observer adds stiffness and damping. The law gives that up, to keep its delay margin."""
    if not bandwidth:
        return attitude_gain, rate_gain
    from nodes.controller.observer import MOMENT_SHARE

    pace = MOMENT_SHARE * bandwidth
    rate_gain = max(rate_gain / 2, rate_gain - 2 * pace)
    return max(attitude_gain / 2, attitude_gain - pace * rate_gain), rate_gain


class FullPose:
    def __init__(
        self, settings: ControllerSettings, vehicle: Vehicle, actuation: Actuation, period: float
    ) -> None:
        s, mass = settings, vehicle.mass
        inertia, k = (vehicle.inertia[0] + vehicle.inertia[1]) / 2, s.gain_factor
        preview, bandwidth = s.options().preview, s.options().observer_bandwidth
        lag = (
            vehicle.response_time + 1.5 * period
        )  # a command waits a tick, and is held for another
        self._mass, self._lead = mass, lag if preview else 0.0
        attitude_gain, rate_gain = _beside_observer(s.attitude_gain, s.rate_gain, bandwidth)
        self._gains = law.Gains(
            as_vec3(k * mass * np.broadcast_to(s.position_gain, 3)),
            as_vec3(k * mass * np.broadcast_to(s.velocity_gain, 3)),
            k * inertia * attitude_gain,
            k * inertia * rate_gain,
        )
        self._tuning = law.Tuning(
            vehicle.inertia,
            self._gains,
            s.filter_bandwidth,
            rate_share=float(s.feedforward != "none"),
            change_share=float(s.feedforward == "acceleration"),
            lead=self._lead,
        )
        self._offset: Quat | None = None
        self._continuing = False
        self._memory = np.zeros(7)
        self._last_t: float | None = None
        self._forces = None if s.law == "baseline" else force_sets.build(s, vehicle, actuation)
        # Options are imported only when used, since importing a kernel loads its machine code.
        if s.cost and self._forces:
            from nodes.controller.cost import LeastCost

            self._forces = LeastCost(self._forces, plugins.load(s.cost))
        if preview:
            from nodes.controller.preview import look_ahead

            self._look_ahead = look_ahead
        measured = vehicle.drag[0] if vehicle.drag else 0.0
        self._drag = mass * (measured if s.drag is None else s.drag)
        self._observer = None
        if bandwidth:
            from nodes.allocator.solver import Mixer
            from nodes.controller.observer import Observer

            self._observer = Observer(vehicle, Mixer(actuation, True), bandwidth, lag)

    def step(self, state: State, target: Setpoint, curve: Curve, airborne: bool) -> Demand:
        t, forces, observer = state.t, self._forces, self._observer
        dt, self._last_t = 0.0 if self._last_t is None else t - self._last_t, t
        pushed = observer.force if observer else ZERO
        if self._drag and not observer:  # an observer finds the drag for itself
            pushed = (-self._drag * target.velocity[0], -self._drag * target.velocity[1], 0.0)
        force = law.reference_force(
            state.position, state.velocity, target, pushed, self._mass, self._gains
        )
        desired = forces.attitude(t, force, target.attitude) if forces else target.attitude
        offset, near_b1r = attitude.offset_of(desired, target.attitude)
        if self._offset and (near_b1r or self._continuing):
            desired, offset, self._continuing = attitude.continued(
                desired, target.attitude, self._offset, HEADING_RATE * dt
            )
        self._offset, foreseen = offset, NOTHING_FORESEEN
        if self._lead and forces and not self._continuing:
            foreseen, more = self._look_ahead(forces, curve, t, target, self._mass, self._lead)
            force = (force[0] + more[0], force[1] + more[1], force[2] + more[2])
        force, moment = law.track(
            state.attitude,
            state.rate,
            force,
            desired,
            target,
            foreseen,
            self._memory,
            dt,
            self._tuning,
        )
        force, limit = force_sets.saturate(forces, t, force) if forces else (force, NO_LIMIT)
        if observer:
            x, y, z = observer.moment
            moment = (moment[0] - x, moment[1] - y, moment[2] - z)
            observer.update(state, force, moment, dt, airborne)
        return tuple.__new__(Demand, (force, moment, desired, limit))
