"""The margins of each axis, with Bode plots."""

import math

import numpy as np

from bench.report.page import Html, document, table, tag
from bench.report.plots import BLACK, axis, colour, figure, line
from bench.running.stability.frequency_response import LEAST_COHERENCE, Response
from bench.running.stability.loop_margins import Margins, is_open
from bench.running.stability.measuring import Measured
from bench.studies.stability_study import ON_THE_REFERENCE, Study
from nodes.model.quantities import Array

HEADINGS = (
    "axis",
    "phase margin",
    "gain margin",
    "lower gain margin",
    "delay margin",
    "crossover",
    "coherence",
)


def _gain_db(response: Response) -> Array:
    gain: Array = 20 * np.log10(np.abs(response.loop))
    return gain


def _phase_deg(response: Response) -> Array:
    """From -360° to 0, so that it doesn't wrap at its limit."""
    phase: Array = np.degrees(np.angle(-response.loop)) - 180
    return phase


def _coherence(response: Response) -> Array:
    """The slow sines are flown without noise, and so have none."""
    return np.where(response.hz < response.slow_below_hz, np.nan, response.coherence)


# Each with its unit, and the level of its limit.
BODE_PLOTS = (
    ("Loop gain", "dB", 0.0, _gain_db),
    ("Loop phase", "degrees", -180.0, _phase_deg),
    ("Coherence", "", LEAST_COHERENCE, _coherence),
)


def margin_rows(margins: dict[str, Margins]) -> list[list[str]]:
    return [[name, *_cells(loop)] for name, loop in margins.items()]


def _cells(loop: Margins) -> list[str]:
    if loop.gain_margin_db is None:
        return ["unknown" if loop.closed else "–"] * 4 + ["–"] * 2
    if loop.delay_margin_s is None:  # its gain stays under 1
        return ["–", _decibels(loop.gain_margin_db, loop.gain_margin_found), "–", "–", "–", "–"]
    lower_found = loop.lower_gain_margin_db is not None
    return [
        f"{loop.phase_margin_deg:.1f}°",
        _decibels(loop.gain_margin_db, loop.gain_margin_found),
        _decibels(loop.least_lower_gain_margin_db, lower_found),
        f"{1e3 * loop.delay_margin_s:.1f} ms",
        f"{loop.crossover_hz:.2f} Hz",
        f"{loop.coherence:.2f}",
    ]


def _decibels(value: float | None, found: bool) -> str:
    if value is None:
        return "–"
    return f"{value:.1f} dB" if found else f"unknown, over {math.floor(value)} dB"


def notes(margins: dict[str, Margins]) -> list[str]:
    return [f"{name}: {m.note}." for name, m in margins.items() if m.note]


def _margins_section(title: str, margins: dict[str, Margins]) -> list[Html]:
    parts = [tag("h2", title), table(HEADINGS, margin_rows(margins))]
    return parts + [tag("p", note, css="note") for note in notes(margins)]


def _section(title: str, measured: Measured) -> list[Html]:
    closed = {name: r for name, r in measured.responses.items() if not is_open(r)}
    parts = _margins_section(title, measured.margins)
    if not closed:
        return parts
    ends = np.array([min(r.hz[0] for r in closed.values()), max(r.hz[-1] for r in closed.values())])
    for heading, unit, level, of in BODE_PLOTS:
        traces = [
            line(name, r.hz, of(r), colour(i), mode="lines+markers", marker={"size": 4})
            for i, (name, r) in enumerate(closed.items())
        ]
        traces.append(line("limit", ends, np.full(2, level), BLACK, "dash", showlegend=False))
        across = axis("Hz", type="log", dtick="D2", tickformat="~g")
        parts.append(figure(heading, traces, 280, xaxis=across, yaxis=axis(unit)))
    return parts


def stability_page(name: str, study: Study) -> str:
    sections = _margins_section(*study.tables()[0]) if len(study.at_poses) > 1 else []
    for pose, measured in study.at_poses:
        sections += _section(f"At {pose.name}", measured)
    if study.moving:
        sections += _section(ON_THE_REFERENCE, study.moving)
    return document(
        f"{name}: stability",
        tag("h1", f"{name}: stability"),
        tag(
            "p",
            "Simulated. Each loop is broken at one axis of the wrench, with the others closed.",
            css="source",
        ),
        *(tag("p", text, css="warning") for text in study.problems + study.warnings),
        *(tag("p", text) for text in study.remarks),
        *sections,
    )
