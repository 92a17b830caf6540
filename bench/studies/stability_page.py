"""The margins of each axis, with Bode plots."""

from typing import Any

import numpy as np

from bench.report.page import Html, document, table, tag
from bench.report.plots import BLACK, axis, colour, figure, line
from bench.studies.frequency_response import LEAST_COHERENCE, Margins, Response

HEADINGS = ("axis", "phase margin", "gain margin", "delay margin", "crossover", "coherence")


def margin_rows(margins: dict[str, Margins]) -> list[list[str]]:
    def shown(value: float | None, form: str, factor: float = 1) -> str:
        return "–" if value is None else form.format(factor * value)

    return [
        [
            name,
            shown(m.phase_margin_deg, "{:.1f}°"),
            shown(m.gain_margin_db, "{:+.1f} dB")
            + (f", −{m.lower_gain_margin_db:.0f}" if m.lower_gain_margin_db else ""),
            shown(m.delay_margin_s, "{:.1f} ms", 1e3),
            shown(m.crossover_hz, "{:.2f} Hz"),
            shown(m.coherence, "{:.2f}"),
        ]
        for name, m in margins.items()
    ]


def notes(margins: dict[str, Margins]) -> list[str]:
    return [f"{name}: {m.note}." for name, m in margins.items() if m.note]


def section(title: str, responses: dict[str, Response], margins: dict[str, Margins]) -> list[Html]:
    closed = {name: r for name, r in responses.items() if np.abs(r.loop).max() > 1e-3}
    parts = [tag("h2", title), table(HEADINGS, margin_rows(margins))]
    parts += [tag("p", note, css="note") for note in notes(margins)]
    if not closed:
        return parts
    ends = np.array([min(r.hz[0] for r in closed.values()), max(r.hz[-1] for r in closed.values())])
    plots: Any = (
        ("Loop gain", "dB", 0, lambda r: 20 * np.log10(np.abs(r.loop))),
        ("Loop phase", "degrees", -180, lambda r: np.degrees(np.angle(-r.loop)) - 180),
        ("Coherence", "", LEAST_COHERENCE, lambda r: r.coherence),
    )
    for heading, unit, level, of in plots:
        traces = [
            line(name, r.hz, of(r), colour(i), mode="lines+markers", marker={"size": 4})
            for i, (name, r) in enumerate(closed.items())
        ]
        traces.append(line("limit", ends, np.full(2, level), BLACK, "dash", showlegend=False))
        across = axis("Hz", type="log", dtick="D2", tickformat="~g")
        parts.append(figure(heading, traces, 280, xaxis=across, yaxis=axis(unit)))
    return parts


def stability_page(name: str, findings: list[str], sections: list[Html]) -> str:
    return document(
        f"{name}: stability",
        tag("h1", f"{name}: stability"),
        tag(
            "p",
            "Simulated. Each loop is broken at one axis of the wrench, with the others closed.",
            css="source",
        ),
        *(tag("p", text, css="warning") for text in findings),
        *sections,
    )
