"""The parameters that PX4 flies with, and whose each one is."""

import re
from dataclasses import dataclass
from typing import Any

import numpy as np

from bench.px4 import bench_parameters, gain_checks
from bench.px4.geometry import Geometry, ThrustMap, differences, motors_of
from bench.px4.given import NOT_LISTED, Given, LeftOut, agree
from bench.px4.kinds import is_gain
from bench.px4.parameters import Parameters, geometry_of, used_axes
from bench.results.px4_wording import BENCH, CHANGED, DEFAULT, YOURS
from nodes.errors import BadInput
from nodes.model.vehicle import Vehicle
from scenarios.plan import Plan

HOVER_TOLERANCE = 0.1  # of the thrust
MUST_BE_ZERO = {
    "CA_AIRFRAME": "a multirotor with fixed rotors",
    "CA_R_REV": "rotors that don't reverse",
}


@dataclass(frozen=True)
class Tuning:
    mode: str
    defaults: Parameters  # every parameter of the build; empty if it didn't list them
    bench: Parameters
    given: Given
    warnings: list[str]

    @property
    def to_set(self) -> Parameters:
        return self.bench | self.given.values

    @property
    def departures(self) -> list[str]:
        """The user's parameters that differ from what would have flown otherwise, gains first."""
        otherwise = self.defaults | self.bench
        names = [n for n, value in self.given.values.items() if not agree(value, otherwise[n])]
        return sorted(names, key=lambda name: not is_gain(name, self.mode))

    def flown(self, listed: Parameters) -> Parameters:
        """`listed` is what PX4 says that it has, once it is armed, to four decimals."""
        return self.defaults | self.to_set | self._changed(listed)

    def _changed(self, listed: Parameters) -> Parameters:
        asked = self.defaults | self.to_set
        return {
            n: value for n, value in listed.items() if n in asked and not agree(asked[n], value)
        }

    def account(self, listed: Parameters) -> dict[str, Any]:
        """For the summary."""
        asked, changed = self.defaults | self.to_set, self._changed(listed)
        shown = {*self.to_set, *(name for name in self.defaults if is_gain(name, self.mode))}
        warnings = [
            f"PX4 itself changed your {name} from {asked[name]:g} to {value:g}, and flew that."
            for name, value in changed.items()
            if name in self.given.applied
        ]
        return {
            "parameters": {name: self._row(name, asked, changed) for name in sorted(shown)},
            "left_out": [
                each._asdict() for each in sorted(self.given.left_out, key=self._is_usual)
            ],
            "warnings": self.warnings + warnings,
        }

    def _is_usual(self, left_out: LeftOut) -> bool:
        """Those at PX4's default are listed last, since the user didn't choose them."""
        return left_out.name in self.defaults and agree(
            left_out.value, self.defaults[left_out.name]
        )

    def _row(self, name: str, asked: Parameters, changed: Parameters) -> dict[str, Any]:
        row = {
            "value": changed.get(name, asked[name]),
            "default": self.defaults.get(name),
            "gain": is_gain(name, self.mode),
            "whose": BENCH if name in self.bench else DEFAULT,
        }
        if name in self.given.applied:
            row |= {"whose": YOURS, "source": self.given.applied[name].source}
        if name in changed:
            row["whose"] = CHANGED
        return row


def choose(
    plan: Plan, mode: str, defaults: Parameters, given: Given, bench_gains: bool = True
) -> Tuning:
    """Without `bench_gains`, a gain that isn't given keeps PX4's default."""
    vehicle, values = plan.scenario.vehicle, given.values
    if not (bench_gains or defaults):
        raise BadInput(NOT_LISTED)
    _check_airframe(vehicle, given)
    gain_checks.refuse_negative(given)
    bench = {} if _is_a_whole_geometry(values) else geometry_of(vehicle)
    mixing = {name: value for name, value in defaults.items() if name.startswith("CA_")}
    mixing |= bench | values
    _check_axes(mixing)
    if bench_gains:
        bench |= bench_parameters.gains(plan, mode, mixing)
    bench |= bench_parameters.set_up(plan, mixing)
    bench = {
        name: value
        for name, value in bench.items()
        if name in defaults or name not in bench_parameters.WHERE_IT_HAS_THEM
    }
    flown = defaults | bench | values
    warnings = given.warnings + gain_checks.warnings(plan.scenario, given, defaults, flown, mode)
    warnings += _geometry_warnings(vehicle, flown)
    if mode == "stock":
        warnings += _hover_warnings(vehicle, flown)
    return Tuning(mode, defaults, bench, given, warnings)


def _is_a_whole_geometry(values: Parameters) -> bool:
    """An airframe gives the count and the places, and leaves the rest at PX4's defaults."""
    placed = any(re.fullmatch(r"CA_ROTOR\d+_P[XY]", name) for name in values)
    return placed and "CA_ROTOR_COUNT" in values


def _check_airframe(vehicle: Vehicle, given: Given) -> None:
    for name, meaning in MUST_BE_ZERO.items():
        if (found := given.applied.get(name)) and found.value:
            raise BadInput(
                f"{found.source}: {name} is {found.value}, but the bench flies PX4 only with "
                f"{meaning}. To fly it so, add --param {name}=0."
            )
    if (count := given.applied.get("CA_ROTOR_COUNT")) and count.value != len(vehicle.rotors):
        raise BadInput(
            f"{count.source}: CA_ROTOR_COUNT is {count.value}, but the vehicle, {vehicle.name}, "
            f"has {len(vehicle.rotors)} rotors. Give yours with --set vehicle=FILE, or take out "
            "the CA_ROTOR lines to fly only the gains."
        )


def _check_axes(mixing: Parameters) -> None:
    geometry = Geometry.of(mixing)
    if not (has_axis := geometry.axes.any(axis=1)).all():
        raise BadInput(f"The axis of your CA_ROTOR{has_axis.argmin()} is zero. Give its AZ.")
    if not used_axes(geometry.effect)[2]:
        raise BadInput(
            "Your CA_ROTOR parameters give PX4 no upward thrust. Check each rotor's CT and AZ."
        )


def _geometry_warnings(vehicle: Vehicle, flown: Parameters) -> list[str]:
    found = []
    if wrong := differences(vehicle, flown):
        found.append(
            f"PX4 allocated with your geometry, which isn't that of the vehicle that flew, "
            f"{vehicle.name}: {'; '.join(wrong)}. If yours is another, give it with "
            "--set vehicle=FILE."
        )
    motors = motors_of(vehicle, flown)
    if motors != sorted(motors):
        found.append(
            "Your motors are numbered otherwise than the vehicle's rotors, and were matched by "
            f"place: its rotors, in order, are motors {', '.join(str(m + 1) for m in motors)}."
        )
    return found


def _hover_warnings(vehicle: Vehicle, flown: Parameters) -> list[str]:
    needed = ThrustMap(vehicle, flown).thrust(np.array([0, 0, vehicle.weight]))[2]
    if abs(flown["MPC_THR_HOVER"] - needed) <= HOVER_TOLERANCE * abs(needed):
        return []
    return [
        f"MPC_THR_HOVER is {flown['MPC_THR_HOVER']:.3g}, but {vehicle.name} hovers at "
        f"{needed:.3g} with THR_MDL_FAC = {flown['THR_MDL_FAC']:g}. PX4 is off in height until "
        f"it has learnt that. To start it right, add --param MPC_THR_HOVER={needed:.3g}."
    ]
