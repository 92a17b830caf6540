"""The report's account of contact: the forces on the tool, their estimate, and the tip's error."""

import numpy as np

from bench.report.page import Html, tag
from bench.report.plots import BLACK, XYZ, colour, components, line
from bench.report.timeline import Timeline
from bench.results.run import Run
from nodes.runtime.messages import PHASES


def contact_section(run: Run, plot: Timeline) -> list[Html]:
    scenario, t = run.plan.scenario, run["t"]
    if not scenario.has_contact:
        return []
    flying = (run["height"] > 0.02) & (run["phase"] <= PHASES.index("land"))
    aloft = np.where(flying, 1, np.nan)[:, None]  # the floor's push would dwarf the rest
    plots, forces = [], components(t, run["external_force"] * aloft, XYZ, "estimated")
    if scenario.surfaces and scenario.vehicle.tool:
        known = "true" if "truth" in run.topics else "estimated"
        pressing = [line(f"{known}, without friction", t, run["contact_force"], colour(2))]
        if run.plan.press:
            asked = np.linalg.norm(run["ref_force"], axis=1)
            pressing.append(line("asked for", t, asked, BLACK, "dash"))
        plots.append(plot("Contact force", "N", pressing, shows=["contact_force"]))
        if "truth" in run.topics:
            forces += components(t, run["tip_force"], XYZ, "true, on the tool", "dot")
    plots.append(plot("External force, in the world frame", "N", forces))
    moments = components(t, run["external_moment"] * aloft, XYZ, "estimated")
    plots.append(plot("External moment, in the body frame", "N·m", moments))
    if scenario.vehicle.tool:
        tracked = np.where(run["phase"] == PHASES.index("track"), 1, np.nan)
        errors = components(
            t, (run["tip_position"] - run["ref_tip_position"]) * tracked[:, None], XYZ
        )
        errors.append(line("across any force asked for", t, run["tip_error"] * tracked, BLACK))
        plots.append(plot("Error of the tool's tip", "m", errors, shows=["tip_error"]))
    return [tag("h2", "Contact"), *plots]
