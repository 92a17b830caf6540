"""What `identify` hands back: a table, a vehicle file, and its doubts."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import tomli_w

from bench.identify.adequacy import doubts_of_tilt, objection
from bench.identify.fit import Fit, aligned
from bench.identify.flights import Flight
from bench.identify.model import CENTRE, CURVE, INERTIA, Figures
from bench.results.files import comment
from nodes.model.quantities import Vec3, as_vec3
from nodes.model.rotors import DOWN, UP
from nodes.model.vehicle import Rotor, Vehicle
from scenarios import airworthiness
from scenarios.schema import FORMAT
from scenarios.validation import as_table

LONGEST_LAG, LONGEST_DELAY = 1.0, 0.2  # s, that a vehicle file may have
FAR_OFF = 1.25  # a factor on an inertia
HEADINGS = ("figure", "was", "is", "± 1σ", "unit")
UNITS = {
    "thrust_coefficient": "N/Hz²",
    "torque_coefficient": "N·m/Hz²",
    **dict.fromkeys(INERTIA, "kg·m²"),
    **dict.fromkeys(CENTRE, "m"),
    "rotor_lag": "s",
    "delay": "s",
    "sluggishness": "the rotors' acceleration limits are divided by it",
    "drag_xy": "1/s",
    "drag_z": "1/s",
    "drag_height": "m",
    "rotor_inertia": "kg·m²",
}


def rows(found: Fit) -> list[tuple[str, ...]]:
    units = UNITS | {name: "Hz" for name in CURVE if name in found.sigmas}
    was, now = found.before, found.figures
    return [
        (name, f"{was[name]:.4g}", f"{now[name]:.4g}", _doubt(found, name), unit)
        for name, unit in units.items()
    ]


def _doubt(found: Fit, name: str) -> str:
    if name not in found.sigmas:
        return "not excited: left as it was"
    sigma = f"{found.sigmas[name]:.2g}"
    if name in found.confirmed:
        return f"{sigma}; measured {found.confirmed[name]:.4g}, within 2σ: left as it was"
    return sigma


def vehicle_of(found: Fit) -> Vehicle:
    old, changed = found.model.vehicle, found.changed
    f = found.figures | {name: float(f"{found.figures[name]:.5g}") for name in changed}
    new: dict[str, Any] = {
        "rotors": _rotors_in_proportion(old, f),
        "thrust_coefficient": f["thrust_coefficient"],
        "torque_coefficient": max(0.0, f["torque_coefficient"]),
        "inertia": as_vec3(np.array([f[name] for name in INERTIA])),
        "centre_of_mass": as_vec3(np.array([f[name] for name in CENTRE])),
        "rotor_lag": min(LONGEST_LAG, max(0.0, f["rotor_lag"])),
    }
    if not found.clocks_differ:
        new["delay"] = min(LONGEST_DELAY, max(0.0, f["delay"]))
    if "sluggishness" in changed and f["sluggishness"] > 0:
        limits = old.acceleration_limits()
        limits[[UP, DOWN]] /= f["sluggishness"]
        new["rotor_acceleration"] = tuple(map(as_vec3, limits.T.round(1)))
    if changed & {"drag_xy", "drag_z", "drag_height"}:
        new["drag"] = as_vec3(np.maximum(0, [f["drag_xy"], f["drag_xy"], f["drag_z"]]))
    if "drag_height" in changed:
        new["drag_height"] = f["drag_height"]
    if "rotor_inertia" in changed:
        new["rotor_inertia"] = max(0.0, f["rotor_inertia"])
    if changed & set(CURVE):
        new["throttle_curve"] = _throttle_curve(f, found.model.throttle)
    return replace(old, **new)


def _rotors_in_proportion(old: Vehicle, f: Figures) -> tuple[Rotor, ...]:
    """A rotor that has a coefficient of its own keeps its ratio to the vehicle's."""
    rotors = old.rotors
    for key in ("thrust_coefficient", "torque_coefficient"):
        factor = max(0.0, f[key]) / (getattr(old, key) or 1)
        rotors = tuple(
            replace(r, **{key: factor * own}) if (own := getattr(r, key)) else r for r in rotors
        )
    return rotors


def _throttle_curve(f: Figures, usual: float) -> Vec3:
    """It is fitted about the usual throttle, and a file has it about 0."""
    departure = np.polynomial.Polynomial([-usual, 1])
    curve = np.polynomial.Polynomial([f[name] for name in CURVE])(departure)
    padded = np.append(curve.coef, [0.0, 0.0])  # numpy leaves out the highest powers if they are 0
    return as_vec3(padded[:3].astype(float))


def vehicle_file(found: Fit, cautions: Sequence[str] = ()) -> str:
    lines = [
        f"{name}: ± {doubt}" if name in found.sigmas else f"{name}: {doubt}"
        for name, _, _, doubt, _ in rows(found)
    ]
    notes = "".join(f"{comment(line)}\n" for line in (*lines, *found.notes, *cautions))
    return f"# From `tilthex identify`, with each figure's 1σ.\n{notes}\n" + tomli_w.dumps(
        {"format": FORMAT, **as_table(vehicle_of(found))}
    )


def unexplained(found: Fit, flight: Flight, held_out: bool) -> str:
    """A sentence, if the fit doesn't explain this flight."""
    problem = objection(found.model, figures_for(found, flight, held_out), flight)
    return problem and f"The fit doesn't explain {flight.path}: {problem}."


def doubts(found: Fit, fitted: Sequence[Flight]) -> list[str]:
    """Sentences on what the figures' 1σ leaves out."""
    texts = doubts_of_tilt(found.model, found.figures, fitted)
    return [text for text in (*texts, _doubt_of_inertia_z(found)) if text]


def _doubt_of_inertia_z(found: Fit) -> str:
    """It is likely to have been guessed as the other two were."""
    x, y, z = INERTIA
    factor = (found.figures[x] + found.figures[y]) / (found.before[x] + found.before[y])
    if z in found.sigmas or 1 / FAR_OFF < factor < FAR_OFF:
        return ""
    return (
        f"The inertia about x and y is {factor:.2g} times what it was, but inertia_z couldn't be "
        f"found. If it was as far off, it is {factor * found.before[z]:.3g} kg·m². Give that, or "
        "a measured one, and fit again, since the moments of yaw are fitted to it."
    )


def cannot_fly(found: Fit) -> str:
    """A sentence, if the bench would refuse the vehicle that was found."""
    vehicle = vehicle_of(found)
    problem = airworthiness.objection(vehicle, vehicle.actuation())
    return problem and (
        f"The fit gives a vehicle that {problem}. Check the speeds' unit too, which is Hz unless "
        'you give another, as --columns "w1[rad/s]=w1,…".'
    )


def figures_for(found: Fit, flight: Flight, held_out: bool) -> Figures:
    return aligned(found, flight) if held_out else found.figures
