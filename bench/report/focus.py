"""The stretch of a run that its plots open on, and the buttons that zoom out from it."""

from collections.abc import Iterable

import numpy as np

from bench.report.page import Html, tag
from bench.results.breach import Span
from bench.results.run import Run
from nodes.runtime.messages import PHASES

CLEAR_OF_THE_FLOOR = 0.1  # m
AROUND = 0.5  # s that are shown on each side of a failure


def whole_span(run: Run) -> Span:
    return float(run["t"][0]), float(run["t"][-1])


def tracked_span(run: Run) -> Span:
    """If the tracking was given up, the way down counts too, until just before the touchdown."""
    t = run["t"]
    tracked = np.flatnonzero(run["phase"] == PHASES.index("track"))
    if len(tracked) < 2:
        return whole_span(run)
    first, last = tracked[0], tracked[-1]
    if run.summary["ended"] != "completed":
        aloft = np.append(run["height"][last:] > CLEAR_OF_THE_FLOOR, False)
        last += max(0, int(aloft.argmin()) - 1)
    return float(t[first]), float(t[last])


def widened(span: Span, moments: Iterable[float]) -> Span:
    """So that each of these moments is in view."""
    start, end = span
    for t in moments:
        if not span[0] < t < span[1]:
            start, end = min(start, t - AROUND), max(end, t + AROUND)
    return start, end


def zoom(span: Span) -> dict[str, str]:
    """The attribute by which a link or a button sets every time axis."""
    return {"data-span": f"{span[0]:.6g},{span[1]:.6g}"}


def zoom_buttons(tracked: Span, whole: Span) -> Html:
    spans = {"Tracked flight": tracked} if tracked != whole else {}
    buttons = (tag("button", name, **zoom(s)) for name, s in (spans | {"Whole run": whole}).items())
    return tag("span", *buttons, css="zooms")
