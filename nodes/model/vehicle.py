"""A multirotor as data."""

import math
from dataclasses import dataclass
from typing import Annotated, Literal

import numpy as np
from annotated_types import Ge, Gt, Le, Len, Lt

from nodes.model import angles
from nodes.model.actuation import Actuation, allocation_matrix
from nodes.model.inertia import tensor
from nodes.model.quantities import (
    GRAVITY,
    ZERO,
    Array,
    NonNegative,
    Positive,
    Quat,
    Real,
    Settings,
    Triple,
    Vec3,
    as_vec3,
)

ConeAngle = Annotated[float, Gt(0), Lt(90)]
DISC_SHARE = 0.35
# Hz, and the Hz/s by which the speed can rise and fall there, from public predictive controllers
# for the Tilt-Hex's rotors. For other rotors it is scaled by the greatest speed, which is assumed.
ACCELERATION = (
    (30, 209, 127),
    (40, 208, 121),
    (50, 244, 114),
    (60, 208, 118),
    (70, 149, 128),
    (80, 156, 111),
    (90, 135, 95),
)
ACCELERATION_MAX_HZ = 110.0


@dataclass(frozen=True)
class Rotor(Settings):
    """One rotor, placed by arm and angles, or by `position` and `axis`."""

    spin: Literal[1, -1]  # 1 is clockwise from above: the sign of its drag moment along its axis
    azimuth_deg: Real = 0.0
    arm: NonNegative = 0.0
    height: Real = 0.0
    alpha_deg: Real = 0.0  # about the arm
    beta_deg: Real = 0.0  # then about the rotor's own y axis
    position: Triple | None = None
    axis: Triple | None = None
    # These four override the vehicle's.
    thrust_coefficient: Positive | None = None
    torque_coefficient: NonNegative | None = None
    min_hz: Real | None = None
    max_hz: Positive | None = None

    def __post_init__(self) -> None:
        if self.axis is not None and math.hypot(*self.axis) < 1e-9:
            raise ValueError("has an axis of no length. Give the direction of its thrust")
        if self.axis is not None and (self.alpha_deg or self.beta_deg):
            raise ValueError("has both an axis and tilt angles. Keep one or the other")
        if self.position is not None and (self.arm or self.height or self.azimuth_deg):
            raise ValueError("has both a position and an arm. Keep one or the other")

    def placement(self, alpha_error: float = 0.0, beta_error: float = 0.0) -> tuple[Array, Array]:
        """Position and unit axis in the body frame, with errors in the tilts in radians."""
        azimuth = math.radians(self.azimuth_deg)
        if self.position is not None:
            azimuth = math.atan2(self.position[1], self.position[0])
        c, s = math.cos(azimuth), math.sin(azimuth)
        arm_frame = np.array([[c, -s, 0.0], [s, c, 0.0], [0.0, 0.0, 1.0]])
        alpha, beta = math.radians(self.alpha_deg), math.radians(self.beta_deg)
        if self.axis is not None:
            x, y, z = arm_frame.T @ self.axis
            alpha, beta = math.atan2(-y, z), math.atan2(x, math.hypot(y, z))
        alpha, beta = alpha + self.spin * alpha_error, beta + beta_error
        axis = (math.sin(beta), -math.sin(alpha) * math.cos(beta), math.cos(alpha) * math.cos(beta))
        position = self.position or arm_frame @ (self.arm, 0.0, self.height)
        return np.array(position), arm_frame @ axis


@dataclass(frozen=True)
class Mount(Settings):
    """A sensor's frame in the body frame."""

    position: Triple = ZERO
    rpy_deg: Triple = ZERO

    @property
    def attitude(self) -> Quat:
        return angles.quaternion(self.rpy_deg)


@dataclass(frozen=True)
class Vehicle(Settings):
    """What the controller believes. The simulated plant departs from it as the scenario says."""

    mass: Positive  # kg
    inertia: tuple[Positive, Positive, Positive]  # kg·m², about the body axes
    thrust_coefficient: Positive  # N/Hz²
    torque_coefficient: NonNegative  # N·m/Hz²
    min_hz: Real  # negative for rotors that reverse
    max_hz: Positive
    rotors: Annotated[tuple[Rotor, ...], Len(1, 12)]
    name: str = "vehicle"
    rotor_lag: Annotated[float, Ge(0), Le(1)] = 0.03  # s
    gear_height: Positive = 0.1  # m, of the centre of mass when it stands on the floor
    rotor_radius: Positive | None = None  # m; see `rotor_radii` if absent
    lateral_limit: NonNegative = 0.0  # N, the declared cylinder
    cone_deg: ConeAngle | None = None  # declares a cone instead
    imu: Mount = Mount()
    mocap: Mount = Mount()
    rotor_acceleration: (
        Annotated[tuple[tuple[NonNegative, Positive, Positive], ...], Len(1, 100)] | None
    ) = None
    # `tilthex identify` measures these.
    centre_of_mass: Triple = ZERO  # m, from the origin that the rotors are placed about
    delay: Annotated[float, Ge(0), Le(0.2)] = 0.0  # s before a rotor responds, beyond one tick
    drag: tuple[NonNegative, NonNegative, NonNegative] | None = None  # 1/s, along the body's axes
    rotor_inertia: NonNegative | None = None  # kg·m², of each
    throttle_curve: Triple | None = None  # Hz: a + b·u + c·u², for logs of throttles
    tool: Triple | None = None  # m, the tip of a rigid tool, from the rotors' origin
    products_of_inertia: Triple | None = None  # kg·m²: the tensor's xy, xz and yz, as in SDF
    drag_height: Annotated[float, Ge(-1), Le(1)] | None = None  # m above the centre of mass

    def __post_init__(self) -> None:
        slowest, fastest = self.speed_limits()
        if np.any(slowest >= fastest):
            raise ValueError("has a rotor whose min_hz is not below its max_hz. Correct either")
        if self.drag_height and self.drag is None:
            raise ValueError("has a drag_height, but no drag to act there. Give drag too")
        if self.products_of_inertia and np.linalg.eigvalsh(self.inertia_matrix).min() <= 0:
            raise ValueError(
                "has products_of_inertia too large for its inertia, which no body can have. "
                "Give both in kg·m², about the centre of mass"
            )

    @property
    def products(self) -> Vec3:
        return self.products_of_inertia or ZERO

    @property
    def inertia_matrix(self) -> Array:
        return tensor(self.inertia, self.products)

    @property
    def weight(self) -> float:
        return self.mass * GRAVITY

    @property
    def response_time(self) -> float:
        return self.rotor_lag + self.delay

    def loop_lag(self, period: float) -> float:
        """From a sample to the response to it. A command waits a tick, and is held for another."""
        return self.response_time + 1.5 * period

    @property
    def reversible(self) -> bool:
        return bool(np.any(self.per_rotor("min_hz") < 0))

    @property
    def arm(self) -> float:
        """The longest."""
        return float(np.linalg.norm(self.placements()[0], axis=1).max())

    @property
    def tip(self) -> Vec3 | None:
        """The tool's, from the centre of mass."""
        return self.tool and as_vec3(np.subtract(self.tool, self.centre_of_mass, dtype=float))

    @property
    def spins(self) -> Array:
        return np.array([rotor.spin for rotor in self.rotors], float)

    def actuation(self) -> Actuation:
        """With its own speed limits, which a scenario may narrow."""
        return Actuation(self.allocation(), *self.speed_limits())

    def hover_hz(self) -> Array:
        return self.actuation().hover_hz(self.weight)

    def acceleration_limits(self) -> Array:
        """Three rows: speeds in Hz, and the Hz/s up and down at each."""
        usual = np.array(ACCELERATION) * self.max_hz / ACCELERATION_MAX_HZ
        rows = np.array(sorted(self.rotor_acceleration)) if self.rotor_acceleration else usual
        return np.ascontiguousarray(rows.T, float)

    def angular_jerk(self) -> float:
        """How fast the rotors can change its acceleration in roll or pitch, in a hover: rad/s³."""
        hover, (speeds, up, down) = np.abs(self.hover_hz()), self.acceleration_limits()
        squares = 2 * hover * np.interp(hover, speeds, np.minimum(up, down))  # Hz² per second
        return float(min(np.abs(self.allocation()[3:5]) @ squares / self.inertia[:2]))

    def per_rotor(self, key: str) -> Array:
        """A setting for each rotor: its own, or else the vehicle's."""
        own = [getattr(rotor, key) for rotor in self.rotors]
        return np.array([getattr(self, key) if value is None else value for value in own], float)

    def speed_limits(self) -> tuple[Array, Array]:
        return self.per_rotor("min_hz"), self.per_rotor("max_hz")

    def rotor_radii(self) -> Array:
        """Unless given: 35 % of the longest arm, but never past half way to the floor at rest."""
        if self.rotor_radius:
            return np.full(len(self.rotors), self.rotor_radius)
        hubs, axes = self.placements()
        room = np.maximum(0.0, self.gear_height + hubs[:, 2]) / 2
        slope = np.maximum(np.hypot(axes[:, 0], axes[:, 1]), 1e-9)
        return np.minimum(DISC_SHARE * self.arm, room / slope)

    def placements(self, alpha_error: float = 0.0, beta_error: float = 0.0) -> tuple[Array, Array]:
        """Each rotor's position and axis, N × 3."""
        placed = np.array([rotor.placement(alpha_error, beta_error) for rotor in self.rotors])
        return placed[:, 0] - self.centre_of_mass, placed[:, 1]

    def allocation(self, alpha_error: float = 0.0, beta_error: float = 0.0) -> Array:
        """The 6 × N matrix from squared speeds in Hz² to body force and moment."""
        hubs, axes = self.placements(alpha_error, beta_error)
        thrusts, torques = (
            self.per_rotor("thrust_coefficient"),
            self.per_rotor("torque_coefficient"),
        )
        return allocation_matrix(hubs, axes, thrusts, torques * self.spins)
