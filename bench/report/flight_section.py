"""The report's account of the motion, against its reference."""

from collections.abc import Iterator

import numpy as np

from bench.report.derived import angles_deg, compact, lengths, off_the_floor
from bench.report.page import Html
from bench.report.path_view import path_view
from bench.report.plots import BLACK, RPY, XYZ, Trace, colour, components, line
from bench.report.timeline import Timeline
from bench.results.run import Run
from nodes.model.quantities import Array
from scenarios.signals import angle_deg

ATTITUDES = ("attitude", "des_attitude", "ref_attitude")
ACCELERATION_WINDOW = 0.02  # s over which velocity is differenced


def flight_plots(run: Run, plot: Timeline) -> Iterator[Html]:
    t = run["t"]

    def tracked(actual: Array, name: str) -> list[Trace]:
        reference = components(t, run[f"ref_{name}"], XYZ, "reference", "dot")
        return components(t, actual, XYZ) + reference

    yield plot("Position", "m", tracked(run["position"], "position"))
    error = run["position"] - run["ref_position"]
    error[np.isnan(off_the_floor(run))] = np.nan
    errors = [*components(t, error, XYZ), line("distance", t, lengths(error), BLACK)]
    yield plot("Position error", "m", errors, shows=["position_error"])
    yield path_view(run, plot.view)
    actual, desired, reference = (compact(run[name]) for name in ATTITUDES)
    flown, wanted, asked = (angles_deg(each) for each in (actual, desired, reference))
    rows = {
        f"{name}, °": [
            line("flown", t, flown[:, i], colour(2)),
            line("desired, R_d", t, wanted[:, i], colour(4), "dash"),
            line("reference, R_r", t, asked[:, i], BLACK, "dot"),
        ]
        for i, name in enumerate(RPY)
    }
    yield plot.stacked("Attitude", rows)
    errors = [
        line("from the reference R_r", t, angle_deg(actual, reference), colour(5)),
        line("from the desired attitude R_d", t, angle_deg(actual, desired), BLACK),
    ]
    yield plot(
        "Attitude error", "°", errors, shows=("attitude_error_deg", "reference_attitude_error_deg")
    )
    yield plot("Body rates", "rad/s", components(t, run["rate"], XYZ))
    yield plot("Velocity", "m/s", tracked(run["velocity"], "velocity"))
    yield plot("Acceleration", "m/s²", tracked(_acceleration(run), "acceleration"))


def _acceleration(run: Run) -> Array:
    t, velocity = run["t"], compact(run["velocity"])
    apart = min(len(t) - 1, 2 * max(1, round(ACCELERATION_WINDOW / run.plan.period / 2)))
    slopes = (velocity[apart:] - velocity[:-apart]) / compact(t[apart:] - t[:-apart])[:, None]
    return np.pad(slopes, ((apart // 2, apart - apart // 2), (0, 0)), "edge")
