"""What `identify` hands back: a table, a vehicle file, and a page."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
import tomli_w

from bench.identify.adequacy import doubts_of_tilt, objection
from bench.identify.fit import WIDTH, Fit, aligned
from bench.identify.flights import Flight
from bench.identify.model import CENTRE, CHANNELS, CURVE, INERTIA, Figures, compare
from bench.report.page import Html, document, table, tag
from bench.report.plots import BLACK, colour, line
from bench.report.time_axis import over_time
from bench.results.files import comment
from nodes.model.quantities import as_vec3
from nodes.model.vehicle import Vehicle
from scenarios import airworthiness
from scenarios.schema import FORMAT
from scenarios.validation import as_table

FAR_OFF = 1.25  # a factor on an inertia
TITLE = "Identification of"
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
    return [
        (
            name,
            f"{found.before[name]:.4g}",
            f"{found.figures[name]:.4g}",
            _doubt(found, name),
            unit,
        )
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
    old, known = found.model.vehicle, found.changed
    f = {
        name: float(f"{value:.5g}") if name in known else value
        for name, value in found.figures.items()
    }
    drag = as_vec3(np.maximum(0, [f["drag_xy"], f["drag_xy"], f["drag_z"]]))
    curve = np.polynomial.Polynomial([f[name] for name in CURVE])(
        np.polynomial.Polynomial([-found.model.throttle, 1])
    )
    rotors, limits = old.rotors, old.rotor_acceleration
    if "sluggishness" in known and f["sluggishness"] > 0:
        limits = tuple(
            as_vec3(row)
            for row in (old.acceleration_limits().T / (1, *[f["sluggishness"]] * 2)).round(1)
        )
    for key in ("thrust_coefficient", "torque_coefficient"):  # a rotor's own keeps its proportion
        factor = max(0.0, f[key]) / (getattr(old, key) or 1)
        rotors = tuple(
            replace(r, **{key: factor * own}) if (own := getattr(r, key)) else r for r in rotors
        )
    return replace(
        old,
        rotors=rotors,
        rotor_acceleration=limits,
        thrust_coefficient=f["thrust_coefficient"],
        torque_coefficient=max(0.0, f["torque_coefficient"]),
        inertia=as_vec3(np.array([f[name] for name in INERTIA])),
        centre_of_mass=as_vec3(np.array([f[name] for name in CENTRE])),
        rotor_lag=min(1.0, max(0.0, f["rotor_lag"])),
        delay=old.delay if found.clocks_differ else min(0.2, max(0.0, f["delay"])),
        drag=drag if {"drag_xy", "drag_z", "drag_height"} & known else old.drag,
        drag_height=f["drag_height"] if "drag_height" in known else old.drag_height,
        rotor_inertia=max(0.0, f["rotor_inertia"])
        if "rotor_inertia" in known
        else old.rotor_inertia,
        throttle_curve=as_vec3(np.append(curve.coef, [0, 0])[:3].astype(float))
        if known & set(CURVE)
        else old.throttle_curve,
    )


def vehicle_file(found: Fit, cautions: Sequence[str] = ()) -> str:
    lines = [
        f"{name}: {'± ' * (name in found.sigmas)}{sigma}" for name, _, _, sigma, _ in rows(found)
    ]
    notes = "".join(f"{comment(line)}\n" for line in (*lines, *found.notes, *cautions))
    return f"# From `tilthex identify`, with each figure's 1σ.\n{notes}\n" + tomli_w.dumps(
        {"format": FORMAT, **as_table(vehicle_of(found))}
    )


def unexplained(found: Fit, flight: Flight, held_out: bool) -> str:
    """A sentence, if the fit doesn't explain this flight."""
    problem = objection(found.model, _figures_for(found, flight, held_out), flight)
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


def _figures_for(found: Fit, flight: Flight, held_out: bool) -> Figures:
    return aligned(found, flight) if held_out else found.figures


def prediction(found: Fit, flight: Flight, held_out: bool) -> tuple[str, list[Html]]:
    """A sentence on its error, and the plots."""
    figures = _figures_for(found, flight, held_out)
    pairs = [compare(found.model, figures, flight, width) for width in (0.0, WIDTH)]
    raw, slow = (
        np.sqrt(np.mean((seen - said)[flight.usable] ** 2, axis=0)) for seen, said in pairs
    )
    title = f"{'Predicted, not fitted' if held_out else 'Fitted'}: {flight.path.name}"
    errors = ["{:.3f}, {:.3f} and {:.3f}".format(*part) for part in (raw[:3], slow[:3], slow[3:6])]
    text = (
        f"{title}. The specific force is off by {errors[0]} m/s² RMS in x, y and z, or "
        f"{errors[1]} below 8 Hz; the angular acceleration by {errors[2]} rad/s²."
    )
    shown = [(i, name, "m/s²" if i < 3 else "rad/s²") for i, name in enumerate(CHANNELS)]
    if flight.samples.unloaded:
        text, shown = (
            f"{title}. The speeds are off by {slow[6:].mean():.2f} Hz RMS. This is the "
            "unloaded rotors' lag: with propellers it is longer.",
            [],
        )
    shown += [(6, "rotor 1", "Hz")] * (len(slow) > 6)
    t = flight.t - flight.t[0]
    seen, said = (np.where(flight.usable[:, None], side, np.nan) for side in pairs[1])
    plots = [
        over_time(
            name,
            unit,
            [line("measured", t, seen[:, i], BLACK), line("predicted", t, said[:, i], colour(0))],
            (0.0, float(t[-1])),
        )
        for i, name, unit in shown
    ]
    return text, [tag("h2", title), tag("p", text), *plots]


def is_a_report(path: Path) -> bool:
    with path.open("rb") as file:
        return f"<title>{TITLE}".encode() in file.read(1000)


def page(found: Fit, notes: list[str], sections: list[Html], first: Sequence[str] = ()) -> str:
    """`first` is what must be read before the figures."""
    title = f"{TITLE} {found.model.vehicle.name}"
    return document(
        title,
        tag("h1", title),
        *(tag("p", tag("strong", text)) for text in first),
        tag("h2", "Figures"),
        table(HEADINGS, rows(found)),
        *sections,
        tag("h2", "How the logs were read"),
        *(tag("p", note) for note in notes),
    )
