"""The controller's settings, and those of the flight phases."""

import math
from dataclasses import dataclass, field
from typing import Annotated, Any, Literal, NamedTuple

import numpy as np
from annotated_types import Ge, Gt, Le, MaxLen, MinLen

from nodes.model.quantities import Array, NonNegative, Positive, Real, Settings
from nodes.model.vehicle import ConeAngle, Vehicle

FORCE_SETS = ("underactuated", "cylinder", "cone", "rotors")
OWN_LAWS = ("custom", "command", "library")  # the settings that name one
Schedule = Annotated[tuple[tuple[Real, NonNegative], ...], MinLen(1)]  # [time, value] pairs
PerAxis = Positive | tuple[Positive, Positive, Positive]  # one for all, or for the world's x, y, z
Bandwidth = Annotated[float, Ge(0), Le(100)]
PhaseTime = Annotated[float, Ge(0.1), Le(60)]
USUAL_UPSET_DEG, NO_UPSET_DEG = 35.0, 180.0
TILTHEX_MOMENT = 7.0  # N·m, its weight × arm


class RobustOptions(NamedTuple):
    smoothing: float  # rad
    preview: bool
    observer_bandwidth: float
    upset_deg: float


@dataclass(frozen=True)
class Admittance(Settings):
    """A mass, a damper and a spring by which the setpoint yields to the external wrench.

    Each is one number for the world's x, y and z; or three; or six, with roll, pitch and yaw.
    """

    mass: Positive | tuple[Positive, ...]  # kg, and kg·m²
    damping: NonNegative | tuple[NonNegative, ...]  # N·s/m, and N·m·s/rad
    stiffness: NonNegative | tuple[NonNegative, ...]  # N/m, and N·m/rad
    cancel: bool = True  # false for a law that cancels a steady force by itself

    def __post_init__(self) -> None:
        counts = [len(each) if isinstance(each, tuple) else 3 for each in self._rows]
        if set(counts) not in ({3}, {6}):
            raise ValueError(
                "has {} values of mass, {} of damping and {} of stiffness. ".format(*counts)
                + "Give each one number, or [x, y, z], or give all of them six"
            )

    @property
    def _rows(self) -> tuple[float | tuple[float, ...], ...]:
        return self.mass, self.damping, self.stiffness

    def gains(self) -> Array:
        """A row each of masses, dampings and stiffnesses."""
        return np.array(
            [each if isinstance(each, tuple) else [each] * 3 for each in self._rows], float
        )


@dataclass(frozen=True)
class ControllerSettings(Settings):
    """Gains are per unit of mass or inertia, so one set flies vehicles of different sizes."""

    law: Literal["paper", "robust", "baseline"] = "paper"
    position_gain: PerAxis = 14.0  # K_p / m, 1/s²
    velocity_gain: PerAxis = 5.0  # K_v / m, 1/s
    attitude_gain: Positive = 100.0  # k_R over the mean of J_xx and J_yy, 1/s²
    rate_gain: Positive = 26.0  # k_ω over the same, 1/s
    gain_factor: Positive = 1.0  # multiplies all four, or the feedback of a user's controller
    force_set: str | None = None  # one of FORCE_SETS, or "file.py:Class"
    lateral_limit: NonNegative | Schedule | None = None  # N; the vehicle's if absent
    cone_deg: ConeAngle | None = None  # the vehicle's if absent
    moment_reserve: NonNegative = 0.3  # N·m that the set "rotors" keeps in hand
    cost: str | None = None  # "file.py:function", the paper's J
    feedforward: Literal["none", "rate", "acceleration"] = "rate"
    filter_bandwidth: Annotated[float, Gt(0), Le(100)] = 25.0  # rad/s, for ω_d
    # The robust law turns these on unless they are set.
    smoothing_deg: Annotated[float, Ge(0), Le(90)] | None = None  # over which R_d eases in
    preview: bool | None = None  # feed R_d forward from the reference, ahead of the rotor lag
    observer_bandwidth: Bandwidth | None = None  # rad/s
    custom: str | None = None  # "file.py:Class"
    parameters: dict[str, Any] = field(default_factory=dict)  # for that class, or either below
    command: Annotated[tuple[str, ...], MinLen(1)] | None = None  # a program in its place
    drag: NonNegative | None = None  # 1/s, fed forward; the vehicle's if absent
    # The tilt from R_d at which the law is tempered. If absent, never, except for the robust law.
    upset_deg: Annotated[float, Ge(10), Le(NO_UPSET_DEG)] | None = None
    library: Annotated[str, MinLen(1)] | None = None  # a shared library, built with tilthex.h
    setpoint: bool = False  # whether the program is sent the setpoint, and is only a law
    ahead: Annotated[tuple[NonNegative, ...], MaxLen(1000)] = ()  # s, at which it gets it too
    rate_hz: Annotated[float, Ge(1), Le(2000)] | None = None  # the law's own, beside the loop
    compute_time: Annotated[float, Ge(0), Le(1)] = 0.0  # s that it takes, on the repeatable clocks
    rescue: bool = True  # whether the bench's laws take over from a user's when something fails
    admittance: Admittance | None = None

    def __post_init__(self) -> None:
        if self.force_set and self.force_set not in FORCE_SETS and ":" not in self.force_set:
            raise ValueError(
                f'has force_set = "{self.force_set}". '
                f'Use {", ".join(FORCE_SETS)}, or "file.py:Class"'
            )
        if isinstance(self.lateral_limit, tuple):
            times = [time for time, _ in self.lateral_limit]
            if times != sorted(set(times)):
                raise ValueError("has a lateral_limit whose times don't rise. Put them in order")
        named = [key for key in OWN_LAWS if getattr(self, key)]
        if len(named) > 1:
            raise ValueError(f"has both `{named[0]}` and `{named[1]}`. Keep one")
        if self.whole_program and (self.rate_hz or self.ahead):
            raise ValueError(
                f"has `{'ahead' if self.ahead else 'rate_hz'}`, which is for a program that is "
                "only a law. Add setpoint = true"
            )
        if self.whole_program and self.admittance:
            raise ValueError("has an admittance, which moves a law's setpoint. Add setpoint = true")
        if self.compute_time and not self.rate_hz:
            raise ValueError(
                "has a compute_time, which is for a law that runs beside the loop. Add its rate_hz"
            )

    @property
    def own(self) -> bool:
        """Whether the law is the user's."""
        return bool(self.custom or self.command or self.library)

    @property
    def whole_program(self) -> bool:
        """Whether a program takes the controller's whole place, flight phases included."""
        return bool(self.command) and not self.setpoint

    def ticks_per_step(self, period: float) -> int:
        """The law's period, in periods of the loop."""
        return max(1, round(1 / (self.rate_hz * period))) if self.rate_hz else 1

    @property
    def own_force_set(self) -> bool:
        return self.force_set is not None and self.force_set not in FORCE_SETS

    def force_set_for(self, vehicle: Vehicle) -> str:
        """The set that is named, or else the one that the other settings imply."""
        if self.force_set:
            return self.force_set
        if self.cone_deg is not None:
            return "cone"
        if self.lateral_limit is not None:
            return "cylinder"
        declared = vehicle.lateral_limit or vehicle.cone_deg
        if self.law == "robust" or (vehicle.reversible and not declared):
            return "rotors"
        return "cone" if vehicle.cone_deg else "cylinder"

    def reserve_for(self, vehicle: Vehicle) -> float:
        """The default is the Tilt-Hex's, so it shrinks with a smaller vehicle's weight × arm."""
        if self.moment_reserve != ControllerSettings.moment_reserve:
            return self.moment_reserve
        return self.moment_reserve * min(1.0, vehicle.weight * vehicle.arm / TILTHEX_MOMENT)

    def schedule_for(self, vehicle: Vehicle) -> tuple[tuple[float, float], ...]:
        """The cylinder's radius as (time, N) pairs."""
        limit = vehicle.lateral_limit if self.lateral_limit is None else self.lateral_limit
        return limit if isinstance(limit, tuple) else ((0.0, limit),)

    def options(self) -> RobustOptions:
        """As set, or else as the law has them."""
        smoothing, preview, bandwidth, upset_deg = (
            (10.0, True, 6.0, USUAL_UPSET_DEG)
            if self.law == "robust"
            else (0.0, False, 0.0, NO_UPSET_DEG)
        )
        if self.observer_bandwidth is not None:
            bandwidth = self.observer_bandwidth
        if self.admittance and self.admittance.cancel:  # which does the observer's work
            bandwidth = 0.0
        return RobustOptions(
            math.radians(smoothing if self.smoothing_deg is None else self.smoothing_deg),
            preview if self.preview is None else self.preview,
            bandwidth,
            self.upset_deg or upset_deg,
        )


@dataclass(frozen=True)
class FlightSettings(Settings):
    arm_time: PhaseTime = 1.5  # s over which thrust ramps up on the ground
    takeoff_time: PhaseTime = 2.5  # s
    landing_speed: Annotated[float, Ge(0.05), Le(1)] = 0.3  # m/s at touchdown
    abort_error: Positive = 0.5  # m of position error at which it gives up and lands
    abort_attitude_deg: Positive = 45.0  # from R_d, for a whole second, likewise
    mocap_timeout: Positive = 0.5  # s without a usable pose before it lands on the IMU alone
