"""`report.html`: the checks, the paper's figures for this flight, its timing, and a replay."""

import functools
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from bench.report.contact_section import contact_section
from bench.report.law_section import law_section
from bench.report.onboard_section import onboard_section
from bench.report.page import Html, badge, document, table, tag
from bench.report.plots import (
    BLACK,
    PHASE_SHADES,
    Trace,
    colour,
    components,
    line,
    over_time,
    spectra,
)
from bench.report.px4_section import px4_section
from bench.report.replay_view import replay_view
from bench.report.settings import departures
from bench.report.timing_section import timing_section
from bench.results import onboard_wording, px4_wording, wording
from bench.results.run import Run
from bench.results.verdict import source_of
from nodes.model.quantities import Array
from nodes.runtime.messages import NO_POSE, PHASES
from scenarios.airworthiness import below_the_floor
from scenarios.signals import rpy_deg

XYZ, RPY = ("x", "y", "z"), ("roll", "pitch", "yaw")
MOST_MARKS = 20
ACCELERATION_WINDOW = 0.02  # s over which velocity is differenced


def run_page(run: Run) -> str:
    summary = run.summary
    warnings = wording.findings(summary) + onboard_wording.findings(summary)
    warnings += wording.cautions(summary) + onboard_wording.cautions(summary)
    warnings += px4_wording.cautions(summary)
    body = [
        tag("h1", summary["scenario"], " ", badge(summary["verdict"])),
        tag("p", run.plan.scenario.description),
        tag(
            "p",
            f"{source_of(summary)}. Clock: {summary['clock']}. Seed: {summary['seed']}.",
            css="source",
        ),
        *(tag("p", text, css="warning") for text in warnings + summary["warnings"]),
        tag("p", f"{wording.headline(summary)}. {wording.ending(summary)}"),
        *(tag("p", text) for text in wording.assurances(summary)),
        table(
            ("check", "value", "limit", ""),
            (
                (*wording.check_row(check), badge(wording.mark(check)))
                for check in summary["checks"]
            ),
        ),
    ]
    body += [tag("p", text) for text in wording.law_lines(summary) + onboard_wording.lines(summary)]
    if "serial" in summary:
        body.append(tag("p", wording.serial_line(summary["serial"])))
    warmth = run.topics.get("imu", {}).get("temperature", [np.nan])
    if not np.isnan(warmth).all():
        body.append(tag("p", f"The IMU's temperature, as a median: {np.nanmedian(warmth):.1f} °C."))
    if summary["events"]:
        rows = ((f"{event['t']:.3f}", event["text"]) for event in summary["events"])
        body += [tag("h2", "Faults and events"), table(("t, s", "what happened"), rows)]
    if len(run["t"]) > 1 and "wrench" in run.topics:
        marks = [(e["t"], e["text"].split(". ")[0][:60]) for e in summary["events"][:MOST_MARKS]]
        marks += [(crash["t"], crash["what"]) for crash in summary.get("crashes", ())]
        span = (float(run["t"][0]), float(run["t"][-1]))
        plot = functools.partial(
            over_time, span=span, shaded=summary["infeasible"], marks=marks, phases=_phases(run)
        )
        shading = " They are grey below." if summary["infeasible"] else ""
        body += [
            tag("h2", "Replay"),
            replay_view(run),
            *contact_section(run, plot),
            tag("h2", "Flight"),
            tag(
                "p",
                wording.feasibility(summary["infeasible"], bool(below_the_floor(run.plan)))
                + shading,
                css="note",
            ),
            *_flight_plots(run, plot),
            *law_section(run, plot),
            tag("h2", "Estimator and IMU"),
            *_estimator_plots(run, plot),
        ]
        unshaded = functools.partial(over_time, span=span, marks=marks)
        body += onboard_section(run, unshaded)
        if "timing" in summary and "timing" in run.topics:
            body += timing_section(run, unshaded)
    body += px4_section(summary)
    changed = departures(run.plan.scenario)
    body += [tag("h2", "Settings"), *(tag("p", note) for note in summary.get("reading", ()))]
    body.append(
        table(("setting", "here", "default"), changed)
        if changed
        else tag("p", "All are the defaults.")
    )
    return document(f"{summary['scenario']}: {summary['verdict']}", *body)


def _phases(run: Run) -> list[tuple[float, float, str]]:
    """The stretch of each but the tracking."""
    t, phase = run["t"], run["phase"]
    named = ((t[phase == PHASES.index(name)], name) for name in PHASE_SHADES)
    return [(float(times[0]), float(times[-1]), name) for times, name in named if len(times)]


def _estimator_plots(run: Run, plot: Callable[..., Html]) -> Iterator[Html]:
    if (state := run.topics.get("state")) is None:
        return
    t, started = state["t"], np.where(state["pose_age"] < NO_POSE, 1, np.nan)
    sizes = [
        line("its own 1σ, on one axis", t, 1000 * state["position_sigma"] * started, colour(4))
    ]
    if "truth" in run.topics:
        known = run["t"] >= t[np.argmax(started == 1)]
        sizes.insert(
            0,
            line("from the truth", run["t"][known], 1000 * run["estimate_error"][known], colour(2)),
        )
    yield plot("Error of the estimated position", "mm", sizes)
    ages = [line("age of the last accepted pose", t, 1000 * state["pose_age"] * started, colour(2))]
    yield plot(
        "Motion capture",
        "ms",
        [*ages, line("hidden latency, as found", t, 1000 * state["latency"], colour(0))],
    )
    yield plot("Poses rejected so far", "", [line("rejected", t, state["rejected"], colour(0))])
    yield plot("Gyro bias", "rad/s", components(t, state["gyro_bias"], XYZ))
    yield plot("Accelerometer bias", "m/s²", components(t, state["accel_bias"], XYZ))
    aloft = run.during("track")
    yield from spectra(aloft["t"], aloft["gyro"], aloft["accel"])


def angles_deg(attitudes: Array) -> Array:
    return np.unwrap(rpy_deg(attitudes), period=360, axis=0)


def off_the_floor(run: Run) -> Array:
    """1, or NaN on the floor, where the reference runs on downwards to find the touchdown."""
    return np.where((run["height"] > 0.01) | (run["phase"] == PHASES.index("track")), 1, np.nan)


def _flight_plots(run: Run, plot: Callable[..., Html]) -> Iterator[Html]:
    t = run["t"]

    each = functools.partial(components, t)

    def tracked(actual: Array, name: str) -> list[Trace]:
        return each(actual, XYZ) + each(run[f"ref_{name}"], XYZ, "reference", "dot")

    yield plot("Position", "m", tracked(run["position"], "position"))
    aloft = off_the_floor(run)
    error = each((run["position"] - run["ref_position"]) * aloft[:, None], XYZ)
    yield plot(
        "Position error", "m", [*error, line("distance", t, run["position_error"] * aloft, BLACK)]
    )
    attitudes = each(angles_deg(run["attitude"]), RPY)
    attitudes += each(angles_deg(run["des_attitude"]), RPY, "desired", "dash")
    yield plot(
        "Attitude", "°", attitudes + each(angles_deg(run["ref_attitude"]), RPY, "reference", "dot")
    )
    errors = [
        line("from the reference R_r", t, run["reference_attitude_error_deg"], colour(5)),
        line("from the desired attitude R_d", t, run["attitude_error_deg"], BLACK),
    ]
    yield plot("Attitude error", "°", errors)
    yield plot("Body rates", "rad/s", each(run["rate"], XYZ))
    yield plot("Velocity", "m/s", tracked(run["velocity"], "velocity"))
    yield plot("Acceleration", "m/s²", tracked(_acceleration(run), "acceleration"))

    bound = np.where(run["lateral_limit"] < 0, np.nan, run["lateral_limit"])
    forces = each(run["force"], ("u1", "u2"))
    if not np.isnan(bound).all():
        forces.append(line("bound", t, bound, BLACK, "dash", legendgroup="bound"))
        forces.append(
            line("bound", t, -bound, BLACK, "dash", legendgroup="bound", showlegend=False)
        )
    forces.append(line("size", t, run["lateral_force"], colour(2)))
    yield plot("Lateral force against its bound", "N", forces)

    rotors = tuple(f"rotor {i + 1}" for i in range(run["speed_hz"].shape[1]))
    speeds, actuation = each(run["speed_hz"], rotors), run.plan.actuation
    limits: Any = (
        [] if run.plan.scenario.plant.ideal else np.unique([actuation.min_hz, actuation.max_hz])
    )
    for i, limit in enumerate(limits):
        level = np.full(2, limit)
        speeds.append(
            line(
                "limits", t[[0, -1]], level, BLACK, "dash", legendgroup="limits", showlegend=i == 0
            )
        )
    yield plot("Commanded rotor speeds against their limits", "Hz", speeds)


def _acceleration(run: Run) -> Array:
    t, velocity = run["t"], run["velocity"]
    rows, half = np.arange(len(t)), max(1, round(ACCELERATION_WINDOW / run.plan.period / 2))
    before, after = np.maximum(rows - half, 0), np.minimum(rows + half, len(t) - 1)
    return (velocity[after] - velocity[before]) / (t[after] - t[before])[:, None]
