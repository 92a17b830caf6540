"""Plotly figures as plain tables, small enough to open at once."""

import base64
import html
from collections.abc import Sequence
from typing import Any

import numpy as np

from bench.report.page import Html, data_block, join, tag
from nodes.model.quantities import Array

Trace = dict[str, Any]
BUCKETS = 900  # about one for each pixel
# Okabe and Ito's palette, which colour-blind readers can tell apart.
COLOURS = ("#d55e00", "#009e73", "#0072b2", "#cc79a7", "#e69f00", "#56b4e9", "#555555", "#999933")
SEGMENT = 1024  # samples in each part of a spectrum
BLACK, RED = "#1d2329", "#c0341d"
HEIGHT = 240  # pixels
XYZ, RPY = ("x", "y", "z"), ("roll", "pitch", "yaw")


def peaks(values: Array, buckets: int = BUCKETS) -> Any:
    """The indices of the least and the greatest value in each bucket, in order."""
    count = len(values)
    if count <= 2 * buckets:
        return np.arange(count)
    size = -(-count // buckets)
    padded = np.empty(count + -count % size, np.float32)  # which is all that a page keeps
    padded[:count], padded[count:] = values, values[-1]
    table, starts = padded.reshape(-1, size), np.arange(0, count, size)
    least, greatest = table.argmin(axis=1), table.argmax(axis=1)
    if (holed := np.isnan(padded[starts + least])).any():  # a NaN stays only if it is alone
        gaps = np.isnan(table[holed])
        least[holed] = np.where(gaps, np.inf, table[holed]).argmin(axis=1)
        greatest[holed] = np.where(gaps, -np.inf, table[holed]).argmax(axis=1)
    kept = np.zeros(count, bool)
    kept[0] = kept[-1] = kept[starts + least] = kept[starts + greatest] = True
    return kept.nonzero()[0]


class Packed(dict[str, str]):
    """Numbers in Plotly's compact form, which can still be read as an array."""

    def __init__(self, values: Any) -> None:
        self.array = np.asarray(values, "<f4")
        super().__init__(dtype="f4", bdata=base64.b64encode(self.array.tobytes()).decode())


def colour(index: int) -> str:
    return COLOURS[index % len(COLOURS)]


def line(name: str, x: Array, y: Array, shade: str, dash: str = "solid", **more: Any) -> Trace:
    kept = peaks(y)
    return {
        "name": html.escape(name),  # Plotly reads markup in names
        "x": Packed(x[kept]),
        "y": Packed(y[kept]),
        "mode": "lines",
        "line": {"color": shade, "dash": dash, "width": 1.2},
        **more,
    }


def restyled(trace: Trace, name: str, shade: str) -> Trace:
    return {**trace, "name": html.escape(name), "line": {**trace["line"], "color": shade}}


def components(
    t: Array, values: Array, names: Sequence[str], kind: str = "", dash: str = "solid"
) -> list[Trace]:
    return [
        line(f"{name} {kind}".strip(), t, values[:, i], colour(i), dash)
        for i, name in enumerate(names)
    ]


def spectra(t: Array, gyro: Array, accel: Array) -> list[Html]:
    """By Welch's method. Nothing for a log that is too short."""
    size, plots = min(SEGMENT, len(t) // 2), []
    if size < 16:
        return []
    step, window = float(np.median(np.diff(t))), np.hanning(size).astype(np.float32)
    hz = np.fft.rfftfreq(size, step)[1:]
    for name, unit, values in (("Gyro", "rad/s/√Hz", gyro), ("Accelerometer", "m/s²/√Hz", accel)):
        parts = np.array(values[: len(values) // size * size].T, np.float32, order="C")
        parts = np.where(np.isfinite(parts), parts, 0).reshape(3, -1, size)
        power = np.abs(np.fft.rfft((parts - parts.mean(axis=2, keepdims=True)) * window)) ** 2
        density = np.sqrt(2 * step * power.mean(axis=1).T[1:] / np.sum(window**2))
        traces = components(np.asarray(hz, float), density, XYZ)
        yaxis = axis(unit, type="log", dtick=1, exponentformat="power")
        plots.append(figure(f"{name}'s spectrum", traces, xaxis=axis("Hz"), yaxis=yaxis))
    return plots


def figure(title: str, traces: Sequence[Trace], height: int = HEIGHT, **layout: Any) -> Html:
    settings = {
        "margin": {"l": 64, "r": 12, "t": 30, "b": 42},
        "legend": {"orientation": "h", "x": 0, "y": 1, "yanchor": "bottom"},
        "showlegend": True,
        **layout,
    }
    box = tag("div", css="plot", style=f"height:{height}px")
    return join([tag("h3", title), box, data_block({"data": traces, "layout": settings})])


def axis(title: str, **more: Any) -> dict[str, Any]:
    return {"title": {"text": title, "standoff": 6}, "zeroline": False, **more}
