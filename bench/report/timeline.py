"""A run's plots against time. They open on the same stretch, and show the checks that failed."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from bench.report.breach_marks import Failure
from bench.report.fitting import fitted
from bench.report.focus import widened
from bench.report.page import Html, join, tag
from bench.report.plots import HEIGHT, Trace, axis, figure
from bench.report.time_axis import time_layout
from bench.results.breach import Span

ROW_HEIGHT, FRAME_HEIGHT, ROW_GAP = 100, 75, 12  # pixels
LEGEND_ROW = 20  # pixels more for each failure


@dataclass
class Timeline:
    view: Span  # that the axes fit. A plot with a failure outside it is wider
    shaded: Sequence[Sequence[float]] = ()
    marks: Sequence[tuple[float, str]] = ()
    phases: Sequence[tuple[float, float, str]] = ()
    undrawn: list[Failure] = field(default_factory=list)

    def __call__(
        self,
        title: str,
        unit: str,
        traces: Sequence[Trace],
        log: bool = False,
        shows: Sequence[str] = (),
        scale: float = 1.0,
    ) -> Html:
        """`shows` names the signals among the traces, and `scale` turns their unit into `unit`."""
        failures = [each for each in self.undrawn if each.breach.series.name in shows]
        self.undrawn = [each for each in self.undrawn if each.breach.series.name not in shows]
        traces = [*traces, *(trace for each in failures for trace in each.traces(scale))]
        marks = [*self.marks, *(mark for each in failures for mark in each.marks())]
        view = widened(self.view, (t for each in failures for t in each.moments))
        layout = time_layout(unit, view, self.shaded, marks, log, self.phases)
        limits = [scale * each.breach.limit for each in failures if each.breach.limit is not None]
        layout["yaxis"] |= _range(fitted(traces, view, log, limits))
        anchors = (tag("span", id=each.anchor, css="anchor") for each in failures)
        height = HEIGHT + LEGEND_ROW * len(failures)
        return join([*anchors, figure(title, traces, height, **layout)])

    def stacked(self, title: str, rows: Mapping[str, Sequence[Trace]]) -> Html:
        """A strip for each row, by its label. The first gives the legend for all."""
        layout = time_layout("", self.view, self.shaded, self.marks, False, self.phases)
        gap, count, traces = ROW_GAP / (ROW_HEIGHT * len(rows)), len(rows), []
        for index, (label, row) in enumerate(rows.items()):
            number = str(index + 1) if index else ""
            domain = [(count - index - 1) / count, (count - index) / count - gap]
            layout[f"yaxis{number}"] = axis(label, domain=domain, nticks=5) | _range(
                fitted(row, self.view, log=False)
            )
            place = {"yaxis": f"y{number}", "showlegend": index == 0}
            traces += [{**trace, **place, "legendgroup": trace["name"]} for trace in row]
        layout["xaxis"]["anchor"] = f"y{count}" if count > 1 else "y"
        return figure(title, traces, FRAME_HEIGHT + ROW_HEIGHT * count, **layout)


def _range(found: list[float] | None) -> dict[str, Any]:
    return {"range": found} if found else {}
