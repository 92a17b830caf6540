"""Plots against time, with stretches shaded, phases named and moments marked."""

import html
from collections.abc import Sequence
from typing import Any

from bench.report.page import Html
from bench.report.plots import RED, Trace, axis, figure
from bench.results.breach import Span

PHASE_SHADES = {
    "arm": "#e69f001a",
    "takeoff": "#009e7314",
    "land": "#0072b214",
    "disarm": "#e69f001a",
}
UPRIGHT = {"xref": "x", "yref": "paper"}  # a shape's y runs from 0 to 1, bottom to top
NAMED_WIDTH = 0.035  # of a plot, that a phase must fill to be named
FAR_RIGHT = 0.7  # of a plot, past which a mark's words go on its left
MARK_ROWS, MARK_ROW_HEIGHT = 5, 17  # in which marks' words take turns; pixels


def over_time(
    title: str,
    unit: str,
    traces: Sequence[Trace],
    span: Span,
    shaded: Sequence[Sequence[float]] = (),
    marks: Sequence[tuple[float, str]] = (),
    log: bool = False,
    phases: Sequence[tuple[float, float, str]] = (),
) -> Html:
    return figure(title, traces, **time_layout(unit, span, shaded, marks, log, phases))


def time_layout(
    unit: str,
    span: Span,
    shaded: Sequence[Sequence[float]],
    marks: Sequence[tuple[float, str]],
    log: bool,
    phases: Sequence[tuple[float, float, str]],
) -> dict[str, Any]:
    shapes = [_shading(shaded)] if shaded else []
    shapes += [_band(start, end, name, span) for start, end, name in phases]
    shapes += [_mark(t) for t, _ in marks]
    scale = {"type": "log", "dtick": "D2", "tickformat": "d"} if log else {"type": "linear"}
    return {
        "xaxis": axis("t, s", range=span),
        "yaxis": axis("degrees" if unit == "°" else unit, **scale),
        "shapes": shapes,
        "annotations": [_label(t, text, row, span) for row, (t, text) in enumerate(marks)],
        "meta": "time",
    }


def _shading(stretches: Sequence[Sequence[float]]) -> dict[str, Any]:
    outline = "".join(f"M{start},0V1H{end}V0Z" for start, end in stretches)
    shape = {"type": "path", "path": outline, "fillcolor": "#e4e6e9", "layer": "below"}
    return {**UPRIGHT, **shape, "line": {"width": 0}}


def _band(start: float, end: float, phase: str, span: Span) -> dict[str, Any]:
    shape = {"type": "rect", "x0": start, "x1": end, "y0": 0, "y1": 1, "layer": "below"}
    style = {"fillcolor": PHASE_SHADES[phase], "line": {"width": 0}}
    font = {"size": 10, "color": "#56606b"}
    words = {"text": phase, "textposition": "bottom center", "font": font}
    wide = end - start > NAMED_WIDTH * (span[1] - span[0])
    return {**UPRIGHT, **shape, **style, "label": words if wide else {}}


def _mark(t: float) -> dict[str, Any]:
    stroke = {"color": RED, "width": 1, "dash": "dot"}
    return {**UPRIGHT, "type": "line", "x0": t, "x1": t, "y0": 0, "y1": 1, "line": stroke}


def _label(t: float, text: str, row: int, span: Span) -> dict[str, Any]:
    side = "left" if t < span[0] + FAR_RIGHT * (span[1] - span[0]) else "right"
    drop = MARK_ROW_HEIGHT * (row % MARK_ROWS)
    place = {"x": t, "y": 1, "yshift": -drop, "xanchor": side, "yanchor": "top"}
    style = {"showarrow": False, "font": {"color": RED, "size": 11}, "bgcolor": "#ffffffcc"}
    return {**UPRIGHT, **place, **style, "text": html.escape(text, quote=False)}
