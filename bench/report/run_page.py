"""`report.html`: the checks, the paper's figures for this flight, its timing, and a replay."""

from dataclasses import replace

import numpy as np

from bench.report import focus
from bench.report.checks_section import checks_table, failures_of, other_failures
from bench.report.contact_section import contact_section
from bench.report.estimator_section import estimator_plots
from bench.report.flight_section import flight_plots
from bench.report.law_section import law_section
from bench.report.notebook import framed
from bench.report.onboard_section import onboard_section
from bench.report.page import Html, badge, document, table, tag
from bench.report.px4_section import px4_section
from bench.report.replay_view import replay_view
from bench.report.rotors_section import rotors_section
from bench.report.settings import departures
from bench.report.steps_section import steps_section
from bench.report.time_axis import PHASE_SHADES
from bench.report.timeline import Timeline
from bench.report.timing_section import timing_section
from bench.results import onboard_wording, px4_wording, wording
from bench.results.run import Run
from bench.results.sources import source_of
from nodes.runtime.messages import PHASES
from scenarios.airworthiness import below_the_floor

MOST_MARKS, LONGEST_MARK = 20, 60  # events on a plot; characters


def run_page(run: Run, replay_first: bool = True) -> str:
    summary = run.summary
    flew = len(run["t"]) > 1 and "wrench" in run.topics
    sections, links = _plotted(run) if flew else ([], {})
    replay = [tag("h2", "Replay"), replay_view(run)] if flew else []
    return document(
        f"{summary['scenario']}: {summary['verdict']}",
        *_verdict(run),
        checks_table(run, links),
        *(tag("p", text) for text in _remarks(run)),
        *_events(run),
        *(replay + sections if replay_first else sections + replay),
        *px4_section(summary),
        *_settings(run),
    )


def _verdict(run: Run) -> list[Html]:
    summary = run.summary
    source = f"{source_of(summary)}. Clock: {summary['clock']}. Seed: {summary['seed']}."
    warnings = wording.findings(summary) + onboard_wording.findings(summary)
    warnings += wording.cautions(summary) + onboard_wording.cautions(summary)
    warnings += px4_wording.cautions(summary) + summary["warnings"]
    return [
        tag("h1", summary["scenario"], " ", badge(summary["verdict"])),
        tag("p", run.plan.scenario.description),
        tag("p", source, css="source"),
        *(tag("p", text, css="warning") for text in warnings),
        tag("p", f"{wording.headline(summary)}. {wording.ending(summary)}"),
        *(tag("p", text) for text in wording.assurances(summary)),
    ]


def _remarks(run: Run) -> list[str]:
    remarks = wording.law_lines(run.summary) + onboard_wording.lines(run.summary)
    if "serial" in run.summary:
        remarks.append(wording.serial_line(run.summary["serial"]))
    warmth = run.topics.get("imu", {}).get("temperature", [np.nan])
    if not np.isnan(warmth).all():
        remarks.append(f"The IMU's temperature, as a median: {np.nanmedian(warmth):.1f} °C.")
    return remarks


def _events(run: Run) -> list[Html]:
    rows = [(f"{event['t']:.3f}", event["text"]) for event in run.summary["events"]]
    return [tag("h2", "Faults and events"), table(("t, s", "what happened"), rows)] if rows else []


def _settings(run: Run) -> list[Html]:
    parts = [tag("h2", "Settings"), *(tag("p", note) for note in run.summary.get("reading", ()))]
    if changed := departures(run.plan.scenario):
        return [*parts, table(("setting", "here", "default"), changed)]
    return [*parts, tag("p", "All are the defaults.")]


def _plotted(run: Run) -> tuple[list[Html], dict[int, Html]]:
    """The sections that have plots, and a link into them for each check that failed."""
    summary, failures = run.summary, failures_of(run)
    crashes = [(crash["t"], crash["what"]) for crash in summary.get("crashes", ())]
    marks = [
        (e["t"], e["text"].split(". ")[0][:LONGEST_MARK]) for e in summary["events"][:MOST_MARKS]
    ]
    whole, view = focus.whole_span(run), focus.tracked_span(run)
    plot = Timeline(
        view, summary["infeasible"], marks + crashes, _phases(run), [*failures.values()]
    )
    sections = [
        focus.zoom_buttons(view, whole),
        *contact_section(run, plot),
        tag("h2", "Flight"),
        tag("p", _feasibility(run), css="note"),
        *flight_plots(run, plot),
        *steps_section(run),
        *rotors_section(run, plot),
        *law_section(run, plot),
        tag("h2", "Estimator and IMU"),
        *estimator_plots(run, plot),
    ]
    # Every tick is held to the budget, on the floor too, and whatever the reference asks for.
    timed = replace(plot, view=whole, shaded=())
    sections += onboard_section(run, timed)
    if "timing" in summary and "timing" in run.topics:
        sections += timing_section(run, timed)
    sections += other_failures(run, replace(plot, undrawn=timed.undrawn))
    return sections, {index: failure.link(view, whole) for index, failure in failures.items()}


def _feasibility(run: Run) -> str:
    if stretches := run.summary["infeasible"]:
        return f"{wording.feasibility(stretches)} They are grey below."
    return wording.feasibility([], bool(below_the_floor(run.plan)))


def _phases(run: Run) -> list[tuple[float, float, str]]:
    """The stretch of each but the tracking."""
    t, phase = run["t"], run["phase"]
    named = ((t[phase == PHASES.index(name)], name) for name in PHASE_SHADES)
    return [(float(times[0]), float(times[-1]), name) for times, name in named if len(times)]


@Run.shown_by
def _in_a_notebook(run: Run) -> str:
    """A cell shows only the top of the page, so the plots come before the replay."""
    caption = f"{run.summary['scenario']}: {wording.headline(run.summary)}"
    return framed(run_page(run, replay_first=False), f"{caption}. {source_of(run.summary)}.")
