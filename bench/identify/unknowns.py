"""A row for each figure that can be fitted: its prior, when it is seen, and its allowances."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from bench.identify.flights import STEP, Flight
from bench.identify.model import CENTRE, CURVE, INERTIA, PRODUCTS, offset_of
from bench.identify.problem import Prior
from nodes.model.vehicle import Vehicle
from plant.settings import INERTIA_BY_TORQUE

TURNING = ("roll", "pitch", "yaw")
DRIVEN = ("z", *TURNING, "speeds")  # the channels that any vehicle's rotors move
USUAL_TORQUE = 0.02  # m: the torque coefficient over the thrust's, for a vehicle that gives none
USUAL_DRAG = (0.1, 0.1, 0.1)  # 1/s, likewise
AIR_MOMENTS = 0.03  # 1σ on an inertia, as a share, for the air that the model lacks
AIR_DRAG = 0.01  # 1/s, likewise
TIME_RESOLUTION = STEP / 4  # s, 1σ
PLACE_RESOLUTION = 0.001  # of the arm, 1σ; no rotor's place is known better
LEVEL = math.sin(math.radians(10))  # the most that a rotor leans, on a vehicle with level ones
OFFSET = Prior(0.0, 0.03)  # s, by which a log's measured speeds are late


@dataclass(frozen=True)
class Unknown:
    """`enough` and `allowance` are in the unit of the prior's spread."""

    prior: Prior
    enough: float  # the 1σ within which it counts as found
    fitted: bool  # whether the logs have the signals that it acts on
    start: float = 0.0  # the solver's first departure
    old: float | None = None  # the vehicle's, if that isn't the prior's; NaN if it has none

    # When it is seen.
    seen_in: tuple[str, ...] = ()  # the model must explain one of these channels, if any are named
    needs: str | None = None  # a figure that must be found too, since only their product acts
    must_help: bool = False  # it must explain more than its prior does
    blurred: float | None = None  # the 1σ that is too wide, as a share of what was found

    # Allowances that count against `enough`.
    slope_of: str | None = None  # the channel whose unexplained share may bias it
    is_timing: bool = False  # such a share may bias it too, as a share of the lag and the delay
    allowance: float = 0.0  # 1σ, for what the model lacks

    # Allowances that only widen the stated 1σ, since no better flight would lessen them.
    by_mass: bool = False  # it scales with the mass, and with the accelerometer
    resolution: float = 0.0  # 1σ

    @property
    def was(self) -> float:
        return self.prior.value if self.old is None else self.old

    def is_sharp(self, figure: float, sigma: float) -> bool:
        return self.blurred is None or sigma < self.blurred * abs(figure)


class Signals(NamedTuple):
    """What any of the logs have."""

    motion: bool  # that the rotors caused
    speeds_and_motion: bool  # throttles don't tell the speeds
    quick_motion: bool  # the rotors are logged quickly enough to explain it
    velocity: bool
    commands: bool  # that are logged quickly enough to show the rotors' response
    throttles: bool


def unknowns_of(
    vehicle: Vehicle, flights: list[Flight], throttle: float = 0.0
) -> dict[str, Unknown]:
    """`throttle` is the usual one, which the curve's figures are about."""
    logged = _signals(flights)
    return {
        **_coefficients(vehicle, logged),
        **_body(vehicle, logged),
        **_response(vehicle, logged),
        **_drag(vehicle, logged),
        **_rotor_inertia(vehicle, logged),
        **_throttle_curve(vehicle, logged, throttle),
        **{offset_of(flight): _offset(flight) for flight in flights},
    }


def _signals(flights: list[Flight]) -> Signals:
    flown = [each for each in flights if not each.samples.unloaded]
    return Signals(
        motion=bool(flown),
        speeds_and_motion=any(each.samples.has_speeds for each in flown),
        quick_motion=any(each.samples.quick for each in flown),
        velocity=any(each.velocity is not None for each in flown),
        commands=any(each.samples.quick_commands for each in flights),
        throttles=any(each.samples.throttles for each in flights),
    )


def torque_scale(vehicle: Vehicle) -> float:
    return vehicle.torque_coefficient or USUAL_TORQUE * vehicle.thrust_coefficient


def is_tilted(vehicle: Vehicle) -> bool:
    _, axes = vehicle.placements()
    return bool(np.abs(axes[:, :2]).max() > LEVEL)


def _turned_by_spin(vehicle: Vehicle) -> tuple[str, ...]:
    """A rotor's drag and inertia act about its own axis."""
    return TURNING if is_tilted(vehicle) else ("yaw",)


def _coefficients(vehicle: Vehicle, logged: Signals) -> dict[str, Unknown]:
    torque = torque_scale(vehicle)
    return {
        "thrust_coefficient": Unknown(
            Prior(vehicle.thrust_coefficient, spread=1, logarithmic=True),
            enough=0.05,
            fitted=logged.speeds_and_motion,
            by_mass=True,
        ),
        "torque_coefficient": Unknown(
            Prior(vehicle.torque_coefficient, spread=torque),
            enough=0.15 * torque,
            fitted=logged.quick_motion,
            seen_in=_turned_by_spin(vehicle),
            blurred=0.25,  # one that could as well be 0 isn't found, however far the old one was
            by_mass=True,
        ),
    }


def _body(vehicle: Vehicle, logged: Signals) -> dict[str, Unknown]:
    rows = {}
    for name, value, axis in zip(INERTIA, vehicle.inertia, TURNING, strict=True):
        rows[name] = Unknown(
            Prior(value, spread=1, logarithmic=True),
            enough=0.15,
            fitted=logged.quick_motion,
            seen_in=(axis,),
            slope_of=axis,
            allowance=AIR_MOMENTS,
            by_mass=True,
        )
    # These are never claimed. Taken as exact, they would seem to give the scale of yaw.
    largest = max(map(abs, vehicle.products))
    for name, value in zip(PRODUCTS, vehicle.products, strict=True):
        rows[name] = Unknown(
            Prior(value, spread=largest), enough=0.0, fitted=logged.quick_motion and largest > 0
        )
    for name, value in zip(CENTRE, vehicle.centre_of_mass, strict=True):
        rows[name] = Unknown(
            Prior(value, spread=0.1 * vehicle.arm),
            enough=0.015 * vehicle.arm,
            fitted=logged.motion,
            seen_in=TURNING if name == "centre_z" else (),  # a still hover shows the other two
            resolution=PLACE_RESOLUTION * vehicle.arm,
        )
    return rows


def _response(vehicle: Vehicle, logged: Signals) -> dict[str, Unknown]:
    """How the rotors follow their commands."""
    return {
        "rotor_lag": Unknown(
            Prior(vehicle.rotor_lag, spread=0.1),
            enough=0.015,
            fitted=logged.commands,
            start=0.01,  # the model takes its size, which has a corner at 0
            seen_in=DRIVEN,
            is_timing=True,
            resolution=TIME_RESOLUTION,
        ),
        "delay": Unknown(
            Prior(vehicle.delay, spread=0.03),
            enough=0.008,
            fitted=logged.commands,
            seen_in=DRIVEN,
            is_timing=True,
            resolution=TIME_RESOLUTION,
        ),
        "sluggishness": Unknown(
            Prior(0.0, spread=1),
            enough=0.2,
            fitted=logged.commands,
            old=1.0,  # the limits that the vehicle has, or would be given
            start=1.0,  # at 0 there are no limits, and so no slope
            seen_in=DRIVEN,
            must_help=True,  # limits that the flight never reached fit as well as none
        ),
    }


def _drag(vehicle: Vehicle, logged: Signals) -> dict[str, Unknown]:
    sideways, _, vertical = vehicle.drag or USUAL_DRAG
    rows = {
        name: Unknown(
            Prior(value, spread=0.5), enough=0.06, fitted=logged.velocity, allowance=AIR_DRAG
        )
        for name, value in (("drag_xy", sideways), ("drag_z", vertical))
    }
    # The air turns a vehicle too. Without this, what the rotors do about that looks like a roll.
    rows["drag_height"] = Unknown(
        Prior(vehicle.drag_height or 0.0, spread=0.5 * vehicle.arm),
        enough=0.05 * vehicle.arm,
        fitted=logged.velocity,
        needs="drag_xy",
        resolution=PLACE_RESOLUTION * vehicle.arm,
    )
    return rows


def _rotor_inertia(vehicle: Vehicle, logged: Signals) -> dict[str, Unknown]:
    usual = INERTIA_BY_TORQUE * torque_scale(vehicle)
    return {
        "rotor_inertia": Unknown(
            Prior(vehicle.rotor_inertia or 0.0, spread=2 * usual),
            enough=0.25 * usual,
            fitted=logged.quick_motion,
            seen_in=_turned_by_spin(vehicle),
            by_mass=True,
        )
    }


def _throttle_curve(vehicle: Vehicle, logged: Signals, throttle: float) -> dict[str, Unknown]:
    hover = float(np.abs(vehicle.hover_hz()).mean())
    a, b, c = vehicle.throttle_curve or (math.nan,) * 3
    olds = (a + b * throttle + c * throttle**2, b + 2 * c * throttle, c)
    return {
        name: Unknown(Prior(value, hover), enough=0.3 * hover, fitted=logged.throttles, old=old)
        for name, value, old in zip(CURVE, (hover, hover, 0), olds, strict=True)
    }


def _offset(flight: Flight) -> Unknown:
    timed = flight.measured is not None and not flight.samples.unloaded
    return Unknown(OFFSET, enough=0.015, fitted=timed, old=math.nan)
