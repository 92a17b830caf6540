"""How the simulated vehicle departs from what the controller believes."""

import math
from dataclasses import dataclass, replace
from typing import Annotated, Any, Literal

from annotated_types import Ge, Le

from nodes.model.quantities import ZERO, Array, NonNegative, Positive, Real, Settings, Triple
from nodes.model.up_axes import ServerUp
from nodes.model.vehicle import Vehicle

Factor = Annotated[float, Ge(0.01), Le(100)]
Seconds = Annotated[float, Ge(0), Le(1)]
# The vibration is within what EuRoC's hexarotor shows. The rest is assumed.
REALISTIC: dict[str, Any] = {
    "limit_acceleration": True,
    "rotor_drag": 0.15,
    "ground_effect": 1.0,
    "accel_vibration": 0.7,
    "gyro_vibration": 0.025,
    "accel_range": 78.5,
    "gyro_range": 17.45,
    "imu_bits": 16,
    "mocap_jitter": 0.002,
}
INERTIA_BY_TORQUE = 2.6  # a rotor's, over its torque coefficient: both grow as the radius⁵


@dataclass(frozen=True)
class Release(Settings):
    """Instead of taking off, the vehicle is held in the air and let go in this state."""

    offset: Triple = ZERO  # m from the reference's first position
    velocity: Triple = ZERO
    rpy_deg: Triple = ZERO
    rate: Triple = ZERO  # rad/s, body frame


@dataclass(frozen=True)
class PlantSettings(Settings):
    ideal: bool = False  # no lag, limits, drag, model error, noise or latency
    mass_factor: Factor = 1.01
    thrust_factor: Factor = 0.99  # on c_f; with the mass, 2 % short of lift
    inertia_factor: Factor = 1.0
    centre_of_mass: Triple = ZERO  # m
    alpha_error_deg: Real = 0.0  # on each rotor's tilt about its arm, signed by its spin
    beta_error_deg: Real = 0.0
    rotor_lag: Seconds | None = None  # the vehicle's if absent
    drag: Annotated[float, Ge(0), Le(10)] = 0.1  # 1/s: the force is -drag·mass·velocity
    gyro_noise: NonNegative = 4e-4  # rad/s/√Hz
    accel_noise: NonNegative = 4e-3  # m/s²/√Hz
    gyro_bias: NonNegative = 0.02  # rad/s, 1σ at power-on
    accel_bias: NonNegative = 0.2  # m/s², 1σ at power-on
    gyro_bias_walk: NonNegative = 1e-4  # rad/s/√s
    accel_bias_walk: NonNegative = 1e-3  # m/s²/√s
    mocap_rate_hz: Annotated[float, Ge(1), Le(2000)] = 100.0
    mocap_latency: Seconds = 0.006
    position_noise: NonNegative = 5e-4  # m
    attitude_noise_deg: NonNegative = 0.1
    release: Release | None = None
    realistic: bool = False  # gives each setting below that is absent its value in REALISTIC
    limit_acceleration: bool | None = None  # to the vehicle's rotor_acceleration
    rotor_inertia: NonNegative | None = None  # kg·m²; the vehicle's if it has one
    rotor_drag: Annotated[float, Ge(0), Le(10)] | None = None  # 1/s across the discs, in a hover
    ground_effect: Annotated[float, Ge(0), Le(2)] | None = None  # times Cheeseman and Bennett's
    accel_vibration: NonNegative | None = None  # m/s² RMS on each axis, in a hover
    gyro_vibration: NonNegative | None = None  # rad/s, likewise
    accel_range: Positive | None = None  # m/s²
    gyro_range: Positive | None = None  # rad/s
    imu_bits: Annotated[int, Ge(0), Le(32)] | None = None  # over each range; 0 for no rounding
    mocap_jitter: Annotated[float, Ge(0), Le(0.1)] | None = None  # s of further latency, 1σ

    def lag_of(self, vehicle: Vehicle) -> float:
        return vehicle.rotor_lag if self.rotor_lag is None else self.rotor_lag

    def allocation_of(self, vehicle: Vehicle) -> Array:
        """The wrench that the simulated rotors give for their squared speeds."""
        coefficients = self.thrust_factor * vehicle.per_rotor("thrust_coefficient")
        pairs = zip(vehicle.rotors, coefficients, strict=True)
        real = replace(vehicle, rotors=tuple(replace(r, thrust_coefficient=c) for r, c in pairs))
        errors = math.radians(self.alpha_error_deg), math.radians(self.beta_error_deg)
        return real.allocation(*errors)

    def noiseless(self) -> "PlantSettings":
        flaws: Any = {
            key: 0.0 for key in vars(self) if key.endswith(("noise", "noise_deg", "bias", "walk"))
        }
        quiet: Any = dict.fromkeys(
            ("accel_vibration", "gyro_vibration", "imu_bits", "mocap_jitter"), 0
        )
        return replace(
            self, **flaws, **{k: v for k, v in quiet.items() if self.realistic or getattr(self, k)}
        )

    def effective(self) -> "PlantSettings":
        """With no imperfection if the plant is ideal, and with all if it is realistic."""
        if not self.ideal:
            absent = {k: v for k, v in REALISTIC.items() if getattr(self, k) is None}
            return replace(self, **absent) if self.realistic else self
        perfect = PlantSettings(ideal=True, mocap_rate_hz=self.mocap_rate_hz, release=self.release)
        exact = replace(perfect, mass_factor=1.0, thrust_factor=1.0, rotor_lag=0.0, drag=0.0)
        return replace(exact.noiseless(), mocap_latency=0.0)


@dataclass(frozen=True)
class EmulatorSettings(Settings):
    """Which devices `--emulate` stands for."""

    board: Literal["chimera", "mkfl"] = "chimera"
    clock_error: Annotated[float, Ge(-0.1), Le(0.1)] = 0.0  # the share by which it runs fast
    natnet: Literal["3.0", "3.1", "4.0", "4.1", "4.2", "4.5"] = "4.5"
    up_axis: ServerUp = "y"  # of the server's stream; the rig file always says y
