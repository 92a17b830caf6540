"""The lateral forces that the controller may ask for."""

import bisect
import math
from collections.abc import Callable, Sequence
from typing import NamedTuple, Protocol

from nodes.controller import attitude
from nodes.controller.interface import NO_LIMIT
from nodes.controller.settings import ControllerSettings
from nodes.model import polytope
from nodes.model.actuation import Actuation
from nodes.model.quantities import Array, Quat, Vec3
from nodes.model.vehicle import Vehicle
from nodes.runtime import plugins

Reach = Callable[[float, float, float, float], float]


class ForceSet(Protocol):
    def reach(self, t: float, x: float, y: float, thrust: float) -> float:
        """The greatest lateral force along the unit heading (x, y) in the body frame, in N."""

    def attitude(self, t: float, force: Vec3, reference: Quat) -> Quat:
        """R_d for the world-frame force f_r."""


class Round(NamedTuple):
    """A cylinder or a cone that never changes, as compiled code takes it."""

    radius: float
    half_angle: float
    smoothing: float


class Unbounded:
    """The baseline's belief that any force can be had. R_d is R_r."""

    def reach(self, t: float, x: float, y: float, thrust: float) -> float:
        return math.inf

    def attitude(self, t: float, force: Vec3, reference: Quat) -> Quat:
        return reference


class Cylinder:
    """A radius that runs linearly between (time, N) pairs. A radius of 0 is underactuated."""

    def __init__(self, schedule: Sequence[tuple[float, float]], smoothing: float = 0.0) -> None:
        self._times, self._radii = zip(*schedule, strict=True)
        self._smoothing = smoothing
        self.round = Round(self._radii[0], 0.0, smoothing) if len(schedule) == 1 else None

    def reach(self, t: float, x: float, y: float, thrust: float) -> float:
        times, radii = self._times, self._radii
        if t >= times[-1]:
            return radii[-1]
        if t <= times[0]:
            return radii[0]
        i = bisect.bisect(times, t)
        share = (t - times[i - 1]) / (times[i] - times[i - 1])
        return radii[i - 1] + share * (radii[i] - radii[i - 1])

    def attitude(self, t: float, force: Vec3, reference: Quat) -> Quat:
        radius = self._radii[-1] if self.round else self.reach(t, 1.0, 0.0, 0.0)
        return attitude.round_attitude(force, reference, radius, 0.0, self._smoothing)


class Cone:
    def __init__(self, half_angle: float, smoothing: float = 0.0) -> None:
        self._half_angle, self._smoothing = half_angle, smoothing
        self.round = Round(0.0, half_angle, smoothing)

    def reach(self, t: float, x: float, y: float, thrust: float) -> float:
        return math.tan(self._half_angle) * thrust

    def attitude(self, t: float, force: Vec3, reference: Quat) -> Quat:
        return attitude.round_attitude(force, reference, 0.0, self._half_angle, self._smoothing)


class Polytope:
    """What the rotors themselves can give."""

    def __init__(self, faces: Array, smoothing: float = 0.0) -> None:
        self._faces, self._smoothing = faces, smoothing

    def reach(self, t: float, x: float, y: float, thrust: float) -> float:
        return attitude.faces_reach(self._faces, x, y, thrust)

    def attitude(self, t: float, force: Vec3, reference: Quat) -> Quat:
        return attitude.faces_attitude(force, reference, self._faces, self._smoothing)


class AnyAttitude(Polytope):
    """Rotors that can hold the weight in every direction. R_d is R_r, and u3 may be negative."""

    def attitude(self, t: float, force: Vec3, reference: Quat) -> Quat:
        return reference


def holds_any_attitude(settings: ControllerSettings, vehicle: Vehicle) -> bool:
    own = vehicle.actuation()
    faces = polytope.force_faces(own, settings.reserve_for(vehicle))
    return polytope.hold_of(faces, vehicle.weight) > 1


class Bisected:
    """Any set, given its reach. This is the paper's Algorithm 1 with the bracket [0, φ]."""

    def __init__(self, reach: Reach) -> None:
        self._reach = reach

    def reach(self, t: float, x: float, y: float, thrust: float) -> float:
        reach = float(self._reach(t, x, y, thrust))
        if not 0 <= reach < math.inf:
            raise ValueError(f"a force set's reach must be finite and not negative, not {reach}")
        return reach

    def attitude(self, t: float, force: Vec3, reference: Quat) -> Quat:
        if slack(self, t, force, reference) >= 0:
            return reference
        outside, inside = 0.0, 1.0
        for _ in range(attitude.BISECTIONS):
            share = (outside + inside) / 2
            if slack(self, t, force, attitude.part_way(force, reference, share)) >= 0:
                inside = share
            else:
                outside = share
        return attitude.part_way(force, reference, inside)


def saturate(forces: ForceSet, t: float, wanted: Vec3) -> tuple[Vec3, float]:
    """The paper's sat, with u3 ≥ 0: the body force that the set allows, and the bound on it."""
    if type(forces) is Unbounded:
        return wanted, NO_LIMIT
    x, y, thrust = wanted
    if type(forces) is not AnyAttitude:
        thrust = max(0.0, thrust)
    lateral = math.hypot(x, y)
    if lateral == 0.0:
        return (0.0, 0.0, thrust), forces.reach(t, 1.0, 0.0, thrust)
    limit = forces.reach(t, x / lateral, y / lateral, thrust)
    if lateral > limit:
        x, y = x * limit / lateral, y * limit / lateral
    return (x, y, thrust), limit


def slack(forces: ForceSet, t: float, force: Vec3, candidate: Quat) -> float:
    """How far inside the set a world-frame force lies at this attitude, in N; negative outside."""
    wanted = attitude.in_body(candidate, force)
    return min(wanted[2], saturate(forces, t, wanted)[1] - math.hypot(wanted[0], wanted[1]))


def build(settings: ControllerSettings, vehicle: Vehicle, actuation: Actuation) -> ForceSet:
    name, smoothing = settings.force_set_for(vehicle), settings.options().smoothing
    if name == "underactuated":
        return Cylinder([(0.0, 0.0)])
    if name == "cylinder":
        return Cylinder(settings.schedule_for(vehicle), smoothing)
    if name == "cone":
        return Cone(math.radians(settings.cone_deg or vehicle.cone_deg or 0.0), smoothing)
    if name == "rotors":
        kind = AnyAttitude if holds_any_attitude(settings, vehicle) else Polytope
        return kind(polytope.force_faces(actuation, settings.reserve_for(vehicle)), smoothing)
    return Bisected(plugins.build(name, "reach", vehicle).reach)
