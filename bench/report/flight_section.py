"""The report's account of the motion, against its reference."""

from collections.abc import Iterator

import numpy as np

from bench.report.page import Html
from bench.report.path_view import path_view
from bench.report.plots import BLACK, Trace, colour, components, line
from bench.report.timeline import Timeline
from bench.results.run import Run
from nodes.model.quantities import Array
from nodes.runtime.messages import PHASES
from scenarios.signals import angle_deg, rpy_deg

XYZ, RPY = ("x", "y", "z"), ("roll", "pitch", "yaw")
ACCELERATION_WINDOW = 0.02  # s over which velocity is differenced


def _compact(values: Array) -> Array:
    """By columns, in the single precision that a page keeps. Sums on it are much the faster."""
    return np.asfortranarray(values, np.float32)


def lengths(vectors: Array) -> Array:
    return np.sqrt(sum(part * part for part in vectors.T))


def angles_deg(attitudes: Array) -> Array:
    """Unwrapped."""
    angles = rpy_deg(_compact(attitudes))
    changes = np.diff(angles, axis=0)
    if (jumps := np.abs(changes) > 180).any():  # numpy's own unwrap is slow, and stops at a NaN
        angles[1:] -= 360 * np.cumsum(np.where(jumps, np.sign(changes), 0), axis=0)
    return angles


def off_the_floor(run: Run) -> Array:
    """1, or NaN on the floor, where the reference runs on downwards to find the touchdown."""
    return np.where((run["height"] > 0.01) | (run["phase"] == PHASES.index("track")), 1, np.nan)


def flight_plots(run: Run, plot: Timeline) -> Iterator[Html]:
    t = run["t"]

    def tracked(actual: Array, name: str) -> list[Trace]:
        return components(t, actual, XYZ) + components(
            t, run[f"ref_{name}"], XYZ, "reference", "dot"
        )

    yield plot("Position", "m", tracked(run["position"], "position"))
    error = run["position"] - run["ref_position"]
    error[np.isnan(off_the_floor(run))] = np.nan
    errors = [*components(t, error, XYZ), line("distance", t, lengths(error), BLACK)]
    yield plot("Position error", "m", errors, shows=["position_error"])
    yield path_view(run, plot.view)
    actual, desired, reference = (_compact(run[f"{of}attitude"]) for of in ("", "des_", "ref_"))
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
    t, velocity = run["t"], _compact(run["velocity"])
    apart = min(len(t) - 1, 2 * max(1, round(ACCELERATION_WINDOW / run.plan.period / 2)))
    slopes = (velocity[apart:] - velocity[:-apart]) / _compact(t[apart:] - t[:-apart])[:, None]
    return np.pad(slopes, ((apart // 2, apart - apart // 2), (0, 0)), "edge")
