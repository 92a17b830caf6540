"""The report's account of the rotors: the wrench and the speeds, as commanded and as delivered."""

import numpy as np

from bench.report.derived import lengths
from bench.report.page import Html, tag
from bench.report.plots import BLACK, Trace, colour, components, line, restyled
from bench.report.timeline import Timeline
from bench.results.delivered import Delivered, delivered_by
from bench.results.run import Run

COMMANDED, DELIVERED = "#e69f00", "#0072b2"
FORCES, MOMENTS = ("x, N", "y, N", "z, N"), ("x, N·m", "y, N·m", "z, N·m")
NO_SPEEDS = (
    "This recording lacks the rotors' own speeds, so the delivered wrench is unknown. "
    "The allocated wrench is what the commanded speeds would give, by the vehicle's model."
)
BY_THE_PLANT = (
    "It has the simulated rotors' errors and faults in it, but not their drag, their inertia or "
    "ground effect. Like the command, its moment is about the centre of mass that the vehicle's "
    "file gives. If the true one is elsewhere, a steady hover shows a steady moment."
)
BY_THE_MODEL = "The vehicle's model turns those into a wrench. No force was measured."
FROM_PX4 = {
    "px4-stock": "The commanded force and moment are those of PX4's rotor commands.",
    "px4-fullpose": "The commanded force is the one sent to PX4. "
    "The commanded moment is that of PX4's rotor commands.",
}


def rotors_section(run: Run, plot: Timeline) -> list[Html]:
    t, given = run["t"], delivered_by(run)
    known = given.origin != "commanded"
    name = "delivered" if known else "allocated"
    parts = [tag("h2", "Wrench and rotors"), tag("p", _provenance(run, given), css="note")]
    for kind, labels, values in (
        ("force", FORCES, given.wrench[:, :3]),
        ("moment", MOMENTS, given.wrench[:, 3:]),
    ):
        rows = {
            label: [line("commanded", t, asked, COMMANDED), line(name, t, gave, DELIVERED)]
            for label, asked, gave in zip(labels, run[kind].T, values.T, strict=True)
        }
        parts.append(plot.stacked(f"Commanded and {name} {kind}, in the body frame", rows))
    parts.append(_lateral_force(run, plot))
    rotors = [f"rotor {i + 1}" for i in range(run["speed_hz"].shape[1])]
    commands = components(t, run["speed_hz"], rotors)
    title = "Commanded rotor speeds against their limits"
    extremes = ("fastest_rotor_hz", "slowest_rotor_hz")
    parts.append(plot(title, "Hz", commands + _limits(run), shows=extremes))
    if known:
        kind = _kind_of_speeds(run, given)
        rows = {
            f"{rotor}, Hz": [restyled(asked, "commanded", COMMANDED), line(kind, t, had, DELIVERED)]
            for rotor, asked, had in zip(rotors, commands, given.speed_hz.T, strict=True)
        }
        parts.append(plot.stacked(f"Rotor speeds, {kind}, beside their commands", rows))
    return parts


def _kind_of_speeds(run: Run, given: Delivered) -> str:
    emulated = run.summary["source"].startswith("emulated")
    if given.origin == "simulated":
        return "as emulated" if emulated else "as simulated"
    return "as the emulated ESCs reported" if emulated else "as the ESCs measured"


def _provenance(run: Run, given: Delivered) -> str:
    source = run.summary["source"]
    if given.origin == "commanded":
        sentences = [NO_SPEEDS]
    else:
        speeds = (
            f"The delivered wrench is from the rotors' own speeds, {_kind_of_speeds(run, given)}."
        )
        sentences = [speeds, BY_THE_PLANT if given.exact else BY_THE_MODEL]
    if source.endswith("escs"):
        sentences.append("With the propellers off, it acted only on the simulated body.")
    if source in FROM_PX4:
        sentences.append(FROM_PX4[source])
    return " ".join(sentences)


def _lateral_force(run: Run, plot: Timeline) -> Html:
    t, bound = run["t"], np.where(run["lateral_limit"] < 0, np.nan, run["lateral_limit"])
    forces = components(t, run["force"], ("x", "y"))
    if not np.isnan(bound).all():
        forces.append(line("bound", t, bound, BLACK, "dash", legendgroup="bound"))
        forces.append(
            line("bound", t, -bound, BLACK, "dash", legendgroup="bound", showlegend=False)
        )
    forces.append(line("size", t, lengths(run["force"][:, :2]), colour(2)))
    return plot("Lateral force against its bound", "N", forces, shows=["lateral_force"])


def _limits(run: Run) -> list[Trace]:
    if run.plan.scenario.plant.ideal:
        return []
    actuation, ends = run.plan.actuation, run["t"][[0, -1]]
    return [
        line("limits", ends, np.full(2, hz), BLACK, "dash", legendgroup="limits", showlegend=i == 0)
        for i, hz in enumerate(sorted({*actuation.min_hz, *actuation.max_hz}))
    ]
