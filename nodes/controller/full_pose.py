"""The paper's law, `robust` and the baseline: a force set, the law and its options in one step."""

import numpy as np

from nodes.controller import attitude, force_sets, law
from nodes.controller.course import Course
from nodes.controller.force_sets import ForceSet
from nodes.controller.interface import Demand, only_a_wrench
from nodes.controller.settings import NO_UPSET_DEG, ControllerSettings
from nodes.controller.upset import Upset
from nodes.estimator.settings import WRENCH_BANDWIDTH
from nodes.model.actuation import Actuation
from nodes.model.curve import Setpoint
from nodes.model.quantities import IDENTITY, ZERO, Quat, Vec3, as_vec3
from nodes.model.vehicle import Vehicle
from nodes.runtime import plugins
from nodes.runtime.messages import State

NOTHING_FORESEEN = law.Foreseen(IDENTITY, ZERO, ZERO)
HEADING_RATE = 3.0  # rad/s at which R_d rejoins the paper's heading after b3d has passed b1r


class FullPose:
    """Options are imported only when used, since importing a kernel loads its machine code."""

    def __init__(
        self,
        settings: ControllerSettings,
        vehicle: Vehicle,
        actuation: Actuation,
        period: float,
        wrench_bandwidth: float = WRENCH_BANDWIDTH,
    ) -> None:
        options, lag = settings.options(), vehicle.loop_lag(period)
        self._mass, self.upset = vehicle.mass, False
        self._forces = _force_set(settings, vehicle, actuation)
        self._tuning = _tuning(settings, vehicle, lead=lag if options.preview else 0.0)
        self._heading = ContinuousHeading()
        self._filter_memory = np.zeros(7)
        self._last_t: float | None = None
        measured_drag = vehicle.drag[0] if vehicle.drag else 0.0
        self._drag = vehicle.mass * (measured_drag if settings.drag is None else settings.drag)
        self._preview = self._observer = self._upset = None
        if options.upset_deg < NO_UPSET_DEG and settings.law != "baseline":
            self._upset = Upset(vehicle, self._tuning, options.upset_deg)
        if options.preview and settings.law != "baseline":
            from nodes.controller.preview import Preview

            self._preview = Preview(self._forces, vehicle.mass, lag)
        if options.observer_bandwidth:
            from nodes.controller.observer import Observer

            self._observer = Observer(options.observer_bandwidth, wrench_bandwidth)

    def step(
        self, state: State, target: Setpoint, course: Course, airborne: bool, levelled: float = 0.0
    ) -> Demand:
        t, forces, observer = state.t, self._forces, self._observer
        dt, self._last_t = 0.0 if self._last_t is None else t - self._last_t, t
        pushed = ZERO
        if observer:  # it finds the drag for itself
            pushed = observer.force
        elif self._drag:
            pushed = (-self._drag * target.velocity[0], -self._drag * target.velocity[1], 0.0)
        force = law.reference_force(
            state.position, state.velocity, target, pushed, self._mass, self._tuning.gains
        )
        upset = self._upset if self._upset and self._upset.active else None
        if upset:
            force = upset.tempered(force)
        desired = forces.attitude(t, force, target.attitude)
        desired = self._heading.keep(desired, target.attitude, dt)
        foreseen = NOTHING_FORESEEN
        if self._preview and not self._heading.detouring:
            foreseen, force = self._preview.look_ahead(course, t, target, force)
        force, moment = law.track(
            state.attitude,
            state.rate,
            force,
            desired,
            target,
            foreseen,
            self._filter_memory,
            dt,
            self._tuning,
        )
        if upset:
            moment = upset.moment(state, target, desired)
        if self._upset:
            self._upset.watch(state, target, desired)
        force, limit = force_sets.saturate(forces, t, force)
        if observer:
            x, y, z = observer.moment
            moment = (moment[0] - x, moment[1] - y, moment[2] - z)
            observer.update(state, dt, airborne)
        self.upset = upset is not None
        return only_a_wrench(force, moment, desired, limit)


class ContinuousHeading:
    """The paper's R_d flips its heading where b3d passes b1r. This turns it gradually instead."""

    def __init__(self) -> None:
        self._offset: Quat | None = None  # R_rᵀ·R_d at the last step
        self.detouring = False

    def keep(self, desired: Quat, reference: Quat, dt: float) -> Quat:
        offset, near_b1r = attitude.offset_of(desired, reference)
        if self._offset and (near_b1r or self.detouring):
            desired, offset, self.detouring = attitude.continued(
                desired, reference, self._offset, HEADING_RATE * dt
            )
        self._offset = offset
        return desired


def _force_set(settings: ControllerSettings, vehicle: Vehicle, actuation: Actuation) -> ForceSet:
    if settings.law == "baseline":
        return force_sets.Unbounded()
    forces = force_sets.build(settings, vehicle, actuation)
    if settings.cost:
        from nodes.controller.cost import LeastCost

        return LeastCost(forces, plugins.load(settings.cost))
    return forces


def _tuning(settings: ControllerSettings, vehicle: Vehicle, lead: float) -> law.Tuning:
    mass = settings.gain_factor * vehicle.mass
    inertia = settings.gain_factor * ((vehicle.inertia[0] + vehicle.inertia[1]) / 2)
    attitude_gain, rate_gain = _attitude_gains(settings)
    position_gain: Vec3 = as_vec3(mass * np.broadcast_to(settings.position_gain, 3))
    velocity_gain: Vec3 = as_vec3(mass * np.broadcast_to(settings.velocity_gain, 3))
    return law.Tuning(
        vehicle.inertia,
        law.Gains(position_gain, velocity_gain, inertia * attitude_gain, inertia * rate_gain),
        settings.filter_bandwidth,
        rate_share=float(settings.feedforward != "none"),
        change_share=float(settings.feedforward == "acceleration"),
        lead=lead,
        products=vehicle.products,
    )


def _attitude_gains(settings: ControllerSettings) -> tuple[float, float]:
    """An observer adds stiffness and damping. The law gives that up, to keep its delay margin."""
    attitude_gain, rate_gain = settings.attitude_gain, settings.rate_gain
    if bandwidth := settings.options().observer_bandwidth:
        from nodes.controller.observer import MOMENT_SHARE

        pace = MOMENT_SHARE * bandwidth
        rate_gain = max(rate_gain / 2, rate_gain - 2 * pace)
        attitude_gain = max(attitude_gain / 2, attitude_gain - pace * rate_gain)
    return attitude_gain, rate_gain
