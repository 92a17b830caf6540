"""The report of `identify`: the figures, and how well they predict each flight."""

from collections.abc import Sequence

import numpy as np

from bench.identify.fit import Fit
from bench.identify.flights import Flight
from bench.identify.model import CHANNELS, FORCE, TURN, compare
from bench.identify.problem import SPEEDS, WIDTH
from bench.identify.results import HEADINGS, figures_for, rows
from bench.identify.unknowns import TURNING
from bench.report.page import Html, document, table, tag
from bench.report.plots import BLACK, colour, line
from bench.report.time_axis import over_time

TITLE = "Identification of"


def prediction(found: Fit, flight: Flight, held_out: bool) -> tuple[str, list[Html]]:
    """A sentence on its error, and the plots."""
    figures = figures_for(found, flight, held_out)
    unsmoothed, smoothed = (compare(found.model, figures, flight, width) for width in (0.0, WIDTH))
    raw, slow = (
        np.sqrt(np.mean((seen - said)[flight.usable] ** 2, axis=0))
        for seen, said in (unsmoothed, smoothed)
    )
    title = f"{'Predicted, not fitted' if held_out else 'Fitted'}: {flight.path.name}"
    if flight.samples.unloaded:
        shown = []
        text = (
            f"{title}. The speeds are off by {slow[SPEEDS].mean():.2f} Hz RMS. This is the "
            "unloaded rotors' lag: with propellers it is longer."
        )
    else:
        shown = [
            (i, name, "rad/s²" if name in TURNING else "m/s²") for i, name in enumerate(CHANNELS)
        ]
        three = "{:.3f}, {:.3f} and {:.3f}".format
        text = (
            f"{title}. The specific force is off by {three(*raw[FORCE])} m/s² RMS in x, y and z, "
            f"or {three(*slow[FORCE])} below 8 Hz; the angular acceleration by "
            f"{three(*slow[TURN])} rad/s²."
        )
    if len(slow[SPEEDS]):
        shown.append((SPEEDS.start, "rotor 1", "Hz"))
    t = flight.t - flight.t[0]
    seen, said = (np.where(flight.usable[:, None], side, np.nan) for side in smoothed)
    plots = []
    for i, name, unit in shown:
        pair = [line("measured", t, seen[:, i], BLACK), line("predicted", t, said[:, i], colour(0))]
        plots.append(over_time(name, unit, pair, (0.0, float(t[-1]))))
    return text, [tag("h2", title), tag("p", text), *plots]


def identify_page(
    found: Fit, notes: list[str], sections: list[Html], first: Sequence[str] = ()
) -> str:
    """`first` is what must be read before the figures."""
    title = f"{TITLE} {found.model.vehicle.name}"
    return document(
        title,
        tag("h1", title),
        *(tag("p", tag("strong", text)) for text in first),
        tag("h2", "Figures"),
        table(HEADINGS, rows(found)),
        *sections,
        tag("h2", "How the logs were read"),
        *(tag("p", note) for note in notes),
    )
