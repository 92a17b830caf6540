"""The report's account of how the vehicle answered each step."""

import numpy as np

from bench.report.page import Html, table, tag
from bench.report.plots import BLACK, axis, colour, figure, line
from bench.results.run import Run
from bench.results.step_response import BAND, LEAST_STAY, RISE_FROM, RISE_TO
from bench.results.step_wording import HEADINGS, step_name, step_row
from bench.results.steps import Answer, answers_of

MOST_DRAWN = 16
DEFINITIONS = (
    f"Rise time is from {100 * RISE_FROM:g} % to {100 * RISE_TO:g} % of the way to the target.",
    "Overshoot is the furthest past the target, as a share of the step.",
    f"Settling time is from the step until it stays within ±{100 * BAND:g} % of the step from the "
    f"target. It must stay for more than {LEAST_STAY:g} s, and for longer than on any earlier "
    "visit.",
    "The target is the new reference, plus any error that the vehicle stood at before the step, "
    "such as a sag under its weight. The last error is from the reference itself.",
    "A step is followed until the reference next moves. If it hasn't settled by then, it is "
    "followed for as long as its own axis is held.",
    "A smoothed step is timed from when the reference starts to move.",
)


def steps_section(run: Run) -> list[Html]:
    if not (answers := answers_of(run.plan, run.table)):
        return []
    parts = [
        tag("h2", "Steps"),
        table(HEADINGS, (step_row(answer.figures) for answer in answers)),
        definitions(),
    ]
    flown = [answer for answer in answers if len(answer.since)]
    return [*parts, _responses(flown)] if flown else parts


def definitions() -> Html:
    return tag("ul", *(tag("li", sentence) for sentence in DEFINITIONS), css="note")


def _responses(flown: list[Answer]) -> Html:
    drawn = flown[:MOST_DRAWN]
    traces = [
        line(step_name(answer.figures), answer.since, 100 * answer.share, colour(i))
        for i, answer in enumerate(drawn)
    ]
    ends = np.array([0.0, max(answer.since[-1] for answer in drawn)])
    for side in (-1, 1):
        edge, name = np.full(2, 100 * (1 + side * BAND)), f"±{100 * BAND:g} %"
        traces.append(line(name, ends, edge, BLACK, "dash", legendgroup=name, showlegend=side > 0))
    which = "each step" if len(drawn) == len(flown) else f"the first {MOST_DRAWN} steps"
    return figure(
        f"The answer to {which}",
        traces,
        320,
        xaxis=axis("time since the step, s"),
        yaxis=axis("% of the step"),
    )
