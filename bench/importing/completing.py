"""Fills in what follows from the facts, or can be assumed, and names what can't."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from bench.importing.facts import (
    GREATEST_THRUST,
    REVERSIBLE,
    TORQUE_RATIO,
    Basis,
    Description,
    Fact,
    Facts,
)
from bench.importing.given import OF_A_ROTOR, OF_EACH_ROTOR
from nodes.errors import BadInput
from nodes.model import polytope
from nodes.model.quantities import GRAVITY
from nodes.model.vehicle import Vehicle
from scenarios import airworthiness
from scenarios.load import objection_to_vehicle
from scenarios.validation import validate

LIFT_OVER_WEIGHT = 2.0  # at the greatest speed, where no file gives that
IDLE_SHARE = 0.15  # of the greatest speed, as on the Tilt-Hex
IDLE_OF_HOVER = 0.4  # and at most this of a hover's
LATERAL_SHARE = 0.75  # of what the rotors give sideways, which leaves the rest for moments
LEAST_LATERAL = 0.01  # of the weight
GEAR_SHARE = 0.25  # of the arm, below the lowest rotor
DISCS_CLEAR = 0.01  # m
CONVERTED = ("thrust_coefficient", "torque_coefficient", "max_hz")
HOW_TO_GIVE = {
    "mass": "--set mass=KG",
    "inertia": "--set 'inertia=[XX,YY,ZZ]', in kg·m²",
    "thrust_coefficient": "--set thrust_coefficient=N_PER_HZ_SQUARED",
    "torque_coefficient": "--set torque_coefficient=NM_PER_HZ_SQUARED",
    "spin": "--spins cw,ccw,…, one for each rotor, as seen from where its thrust points",
}


def derive(found: Description) -> None:
    """What follows from other facts, with nothing assumed."""
    lags = [rotor.pop("rotor_lag") for rotor in found.rotors if "rotor_lag" in rotor]
    if lags:
        found.body.setdefault("rotor_lag", max(lags))
    for rotor in found.rotors:
        greatest, fastest = rotor.get(GREATEST_THRUST), rotor.get("max_hz")
        if greatest and fastest and fastest.value > 0:
            thrust = _follows(greatest.value / fastest.value**2, greatest, "over max_hz²")
            rotor.setdefault("thrust_coefficient", thrust)
        if (known := rotor.get("thrust_coefficient")) and known.value > 0:
            if greatest and greatest.value > 0:
                speed = math.sqrt(greatest.value / known.value)
                rotor.setdefault("max_hz", _follows(speed, greatest, "and thrust_coefficient"))
            if ratio := rotor.get(TORQUE_RATIO):
                torque = _follows(ratio.value * known.value, ratio, "× thrust_coefficient")
                rotor.setdefault("torque_coefficient", torque)


def _follows(value: float, fact: Fact, how: str) -> Fact:
    basis = Basis.ASSUMED if fact.basis is Basis.ASSUMED else Basis.DERIVED
    return Fact(value, f"{fact.source}, {how}", basis)


def missing(found: Description) -> list[str]:
    """A line for each value that no file has and that can't be assumed."""
    lacking = [key for key in ("mass", "inertia") if key not in found.body]
    lines = [f"{key}: give a Gazebo model too, or {HOW_TO_GIVE[key]}" for key in lacking]
    if not found.rotors:
        lines.append(
            "the rotors: give a model with motor plugins, PX4's airframe or parameters, or their "
            "links' names with --rotor-links NAME,NAME,…"
        )
    for key in ("thrust_coefficient", "torque_coefficient", "spin"):
        without = [rotor for rotor in found.rotors if key not in rotor]
        if key == "torque_coefficient":  # it will follow from the thrust's
            without = [rotor for rotor in without if TORQUE_RATIO not in rotor]
        if without:
            instead = key == "thrust_coefficient" and all(GREATEST_THRUST in r for r in without)
            other = ", or the greatest speed with --set max_hz=HZ" if instead else ""
            lines.append(f"{key}: give {HOW_TO_GIVE[key]}{other}")
    return lines


def completed(found: Description) -> Vehicle:
    """Adds its assumptions to `found`, of which nothing may be missing."""
    found.body.setdefault("rotor_lag", _assumed(Vehicle.rotor_lag, "the Tilt-Hex's"))
    _assume_speeds(found)
    vehicle = vehicle_of(found)
    if _some_push_down(vehicle) and not vehicle.reversible:
        if not _flies(vehicle) and _flies(_reversible(vehicle)):
            _assume_reversible(found)
        else:
            found.cautions.append(
                "Some rotors point down, and no file says that they reverse. If they do, give "
                f"PX4's airframe too, or --set min_hz=-{vehicle.max_hz:.4g}."
            )
    _assume_gear(found, vehicle)
    vehicle = vehicle_of(found)
    if problem := objection_to_vehicle(vehicle, vehicle.actuation(), converted(found)):
        raise BadInput(f"{found.label}: {problem} Correct a value with --set KEY=VALUE.")
    _assume_lateral_limit(found, vehicle)
    return vehicle_of(found)


def converted(found: Description) -> list[str]:
    """The keys whose units the import has changed, so that no advice changes them again."""
    body = arranged(found)[0]
    bases = {key: body[key].basis for key in CONVERTED if key in body}
    if Basis.GIVEN in bases.values():  # what follows from it shares its units
        return [key for key, basis in bases.items() if basis is Basis.READ]
    return list(bases)


def _assumed(value: Any, why: str) -> Fact:
    return Fact(value, why, Basis.ASSUMED)


def _assume_speeds(found: Description) -> None:
    """From a hover in which all rotors turn alike. One with no lift is refused later."""
    lift = sum(r["thrust_coefficient"].value * abs(r["axis"].value[2]) for r in found.rotors)
    hover = math.sqrt(found.body["mass"].value * GRAVITY / lift) if lift > 0 else 1.0
    enough = round(hover * math.sqrt(LIFT_OVER_WEIGHT), 1)
    for rotor in found.rotors:
        why = f"enough to lift {LIFT_OVER_WEIGHT:g} times its weight"
        fastest = rotor.setdefault("max_hz", _assumed(enough, why))
        if reversible := rotor.get(REVERSIBLE):
            rotor["min_hz"] = Fact(
                -fastest.value, f"{reversible.source}, so −max_hz", Basis.DERIVED
            )
        idle = round(min(IDLE_SHARE * fastest.value, IDLE_OF_HOVER * hover), 1)
        rotor.setdefault("min_hz", _assumed(idle, "a usual idle"))


def _flies(vehicle: Vehicle) -> bool:
    return not airworthiness.objection(vehicle, vehicle.actuation())


def _some_push_down(vehicle: Vehicle) -> bool:
    upward = vehicle.placements()[1][:, 2]
    return bool(upward.min() < 0 < upward.max())


def _reversible(vehicle: Vehicle) -> Vehicle:
    rotors = zip(vehicle.rotors, vehicle.per_rotor("max_hz").tolist(), strict=True)
    return replace(vehicle, rotors=tuple(replace(rotor, min_hz=-top) for rotor, top in rotors))


def _assume_reversible(found: Description) -> None:
    for rotor in found.rotors:
        if rotor["min_hz"].basis is Basis.ASSUMED:
            why = "reversible, since some rotors point down and it can't hover otherwise"
            rotor["min_hz"] = _assumed(-rotor["max_hz"].value, why)


def _assume_gear(found: Description, vehicle: Vehicle) -> None:
    """It must stand with its discs clear of the floor."""
    hubs, axes = vehicle.placements()
    dips = (vehicle.rotor_radius or 0.0) * np.hypot(axes[:, 0], axes[:, 1])
    lowest, gear = float(np.max(dips - hubs[:, 2])), found.body.get("gear_height")
    if not gear or (gear.basis is not Basis.GIVEN and gear.value < lowest + DISCS_CLEAR):
        height = round(max(0.0, lowest) + GEAR_SHARE * vehicle.arm, 3) or Vehicle.gear_height
        found.body["gear_height"] = _assumed(height, "a quarter of the arm below the lowest rotor")


def _assume_lateral_limit(found: Description, vehicle: Vehicle) -> None:
    """A reversible vehicle that declares no limit flies within what its rotors can do."""
    if vehicle.reversible or {"lateral_limit", "cone_deg"} & found.body.keys():
        return
    room = polytope.safe_radius(polytope.force_faces(vehicle.actuation()), vehicle.weight)
    if room > LEAST_LATERAL * vehicle.weight:
        why = f"{LATERAL_SHARE:.0%} of the {room:.3g} N that its rotors give sideways in a hover"
        found.body["lateral_limit"] = _assumed(float(f"{LATERAL_SHARE * room:.2g}"), why)
    else:
        why = "its rotors give no sideways force in a hover"
        found.body["lateral_limit"] = Fact(0.0, why, Basis.DERIVED)


def arranged(found: Description) -> tuple[Facts, list[Facts]]:
    """As in a vehicle file: the first rotor's values are the vehicle's, and others' may differ."""
    first = found.rotors[0] if found.rotors else {}
    shared = {key: first[key] for key in OF_EACH_ROTOR if key in first}

    def own(rotor: Facts) -> Facts:
        kept = (key for key in OF_A_ROTOR if key in rotor)
        return {k: rotor[k] for k in kept if k not in shared or rotor[k].value != shared[k].value}

    return found.body | shared, [own(rotor) for rotor in found.rotors]


def vehicle_of(found: Description) -> Vehicle:
    body, rotors = arranged(found)
    table = {key: fact.value for key, fact in body.items()}
    table["rotors"] = [{key: fact.value for key, fact in rotor.items()} for rotor in rotors]

    def source_of(place: Any) -> str:
        of_a_rotor = len(place) > 2 and place[0] == "rotors"
        fact = rotors[place[1]].get(place[2]) if of_a_rotor else body.get(place[0] if place else "")
        return fact.source if fact else found.label

    return validate(Vehicle, table, source_of)
