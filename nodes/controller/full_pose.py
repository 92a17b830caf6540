"""Joins the force set, the law and its options into one step."""

import numpy as np

from nodes.controller import force_sets, law
from nodes.controller.settings import ControllerSettings
from nodes.model.curve import Curve, Setpoint
from nodes.model.quantities import IDENTITY, ZERO, Quat, Vec3
from nodes.model.vehicle import Actuation, Vehicle
from nodes.runtime import plugins
from nodes.runtime.messages import State

# Body force, moment, R_d, and the bound on the lateral force (negative if there is none).
Demand = tuple[Vec3, Vec3, Quat, float]
NOTHING_FORESEEN = (IDENTITY, ZERO, ZERO)


class FullPose:
    def __init__(
        self, settings: ControllerSettings, vehicle: Vehicle, actuation: Actuation, period: float
    ) -> None:
        s, mass = settings, vehicle.mass
        inertia, k = (vehicle.inertia[0] + vehicle.inertia[1]) / 2, s.gain_factor
        _, preview, bandwidth = s.options()
        lag = vehicle.rotor_lag + 1.5 * period  # a command waits a tick, and is held for another
        self._mass, self._lead = mass, lag if preview else 0.0
        self._position_gains = (mass, k * mass * s.position_gain, k * mass * s.velocity_gain)
        self._tuning = (
            vehicle.inertia,
            (k * inertia * s.attitude_gain, k * inertia * s.rate_gain),
            (
                s.filter_bandwidth,
                float(s.feedforward != "none"),
                float(s.feedforward == "acceleration"),
            ),
            self._lead,
        )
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
        self._observer = None
        if bandwidth:
            from nodes.allocator.solver import Mixer
            from nodes.controller.observer import Observer

            self._observer = Observer(vehicle, Mixer(actuation, True), bandwidth, lag)

    def step(self, state: State, target: Setpoint, curve: Curve, airborne: bool) -> Demand:
        t, forces, observer = state.t, self._forces, self._observer
        dt, self._last_t = 0.0 if self._last_t is None else t - self._last_t, t
        pushed = observer.force if observer else ZERO
        force = law.reference_force(
            state.position, state.velocity, target, pushed, self._position_gains
        )
        desired = forces.attitude(t, force, target[3]) if forces else target[3]
        foreseen = NOTHING_FORESEEN
        if self._lead and forces:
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
        force, limit = force_sets.saturate(forces, t, force) if forces else (force, -1.0)
        if observer:
            x, y, z = observer.moment
            moment = (moment[0] - x, moment[1] - y, moment[2] - z)
            observer.update(state, force, moment, dt, airborne)
        return force, moment, desired, limit
