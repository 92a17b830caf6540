"""How a failed check is drawn on a plot, and the link that leads there."""

import html
from typing import Any, NamedTuple

import numpy as np

from bench.report.focus import zoom
from bench.report.page import Html, tag
from bench.report.plots import RED, Packed, Trace, line
from bench.results import wording
from bench.results.breach import Breach, Span

LEAST_ZOOM, ZOOM_SHARE = 1.5, 0.03  # s, and of a long run, on each side of the moment
LONGEST_LABEL = 60


class Failure(NamedTuple):
    anchor: str
    check: dict[str, Any]  # as the summary has it
    breach: Breach

    @property
    def label(self) -> str:
        return str(self.check["name"])[:LONGEST_LABEL]

    @property
    def value(self) -> float:
        """The signal at the moment, or at the nearest sample that it has. NaN if there is none."""
        series, moment = self.breach.series, self.breach.t
        known = np.flatnonzero(np.isfinite(series.values))
        if moment is None or not len(known):
            return np.nan
        return float(series.values[known[np.abs(series.t[known] - moment).argmin()]])

    @property
    def moments(self) -> list[float]:
        """That must be in view."""
        breach = self.breach
        moments = [t for t in (breach.t, breach.deadline) if t is not None]
        if not moments and breach.window:  # nothing was measured, as if the flight ended too soon
            return [breach.window[0], float(breach.series.t[-1])]
        return moments

    def link(self, view: Span, whole: Span) -> Html:
        breach, moments = self.breach, self.moments
        if breach.level is not None and breach.window:
            moments = list(breach.window)
        around = max(LEAST_ZOOM, ZOOM_SHARE * (whole[1] - whole[0]))
        span = (min(moments) - around, max(moments) + around) if moments else view
        words = "see the plot" if breach.t is None else f"see t = {breach.t:.2f} s"
        return tag("a", words, href=f"#{self.anchor}", **zoom(span))

    def traces(self, scale: float) -> list[Trace]:
        """`scale` turns the signal's unit into the plot's."""
        breach, unit, traces = self.breach, self.breach.series.unit, []
        if breach.window and breach.limit is not None:
            window, bound = np.array(breach.window), wording.RELATIONS[breach.relation]
            name = f"{self.label}: limit {bound}{wording.quantity(breach.limit, unit)}"
            traces.append(_bold(line(name, window, np.full(2, scale * breach.limit), RED, "dash")))
            if breach.level is None:
                traces.append(self._beyond(breach.window, breach.limit, scale))
            else:
                name = f"as judged: {wording.quantity(breach.level, unit)}"
                traces.append(
                    _bold(line(name, window, np.full(2, scale * breach.level), RED, "dot"))
                )
        if np.isfinite(value := self.value):
            ring = {"symbol": "circle-open", "color": RED, "size": 13, "line": {"width": 2.5}}
            place = {"x": Packed([breach.t]), "y": Packed([scale * value]), "cliponaxis": False}
            style = {"mode": "markers", "marker": ring, "showlegend": breach.limit is None}
            traces.append({"name": html.escape(self.label), **place, **style})
        return traces

    def marks(self) -> list[tuple[float, str]]:
        """Upright lines, for what has no place on the vertical axis."""
        breach, marks = self.breach, []
        if breach.deadline is not None:
            marks.append(
                (breach.deadline, f"{self.label}: limit {wording.check_row(self.check)[2]}")
            )
        if breach.t is not None and not np.isfinite(breach.series.values).any():
            marks.append((breach.t, self.label))
        return marks

    def _beyond(self, window: Span, limit: float, scale: float) -> Trace:
        series = self.breach.series
        inside = (series.t >= window[0]) & (series.t <= window[1])
        t, values = series.t[inside], series.values[inside]
        beyond = values > limit if self.breach.relation == "<=" else values < limit
        shown = np.where(beyond, scale * values, np.nan)
        return _bold(line("beyond the limit", t, shown, RED, showlegend=False))


def _bold(trace: Trace) -> Trace:
    return {**trace, "line": {**trace["line"], "width": 2}}
