"""How the simulated vehicle departs from what the controller believes."""

from dataclasses import dataclass, replace
from typing import Annotated, Any, Literal

from annotated_types import Ge, Le

from nodes.model.quantities import ZERO, NonNegative, Real, Settings, Triple

Factor = Annotated[float, Ge(0.01), Le(100)]
Seconds = Annotated[float, Ge(0), Le(1)]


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

    def noiseless(self) -> "PlantSettings":
        flaws: Any = {
            key: 0.0 for key in vars(self) if key.endswith(("noise", "noise_deg", "bias", "walk"))
        }
        return replace(self, **flaws)

    def effective(self) -> "PlantSettings":
        """These settings, with every imperfection removed if the plant is ideal."""
        if not self.ideal:
            return self
        perfect = PlantSettings(ideal=True, mocap_rate_hz=self.mocap_rate_hz, release=self.release)
        exact = replace(perfect, mass_factor=1.0, thrust_factor=1.0, rotor_lag=0.0, drag=0.0)
        return replace(exact.noiseless(), mocap_latency=0.0)


@dataclass(frozen=True)
class EmulatorSettings(Settings):
    """Which devices `--emulate` stands for."""

    board: Literal["chimera", "mkfl"] = "chimera"
    clock_error: Annotated[float, Ge(-0.1), Le(0.1)] = 0.0  # the share by which it runs fast
    natnet: Literal["3.0", "3.1", "4.0", "4.1", "4.2", "4.5"] = "4.5"
    up_axis: Literal["y", "z"] = "y"  # of the server's stream; the rig file always says y
