"""What a replay changed."""

from pathlib import Path

import numpy as np

from bench.report.page import document, table, tag
from bench.report.plots import colour, line, over_time
from bench.results.replay import Difference

HEADINGS = ("output", "ticks", "greatest difference", "RMS")


def difference_rows(found: list[Difference]) -> list[tuple[str, ...]]:
    return [
        (d.name, str(len(d.t)), f"{d.size.max():.3g}", f"{np.sqrt(np.mean(d.size**2)):.3g}")
        for d in found
    ]


def difference_page(run: Path, changes: list[str], found: list[Difference]) -> str:
    """Outputs that differ are plotted, after the table of all."""
    plots = []
    for d in found:
        if d.change.any():
            traces = [line(f"[{i}]", d.t, y, colour(i)) for i, y in enumerate(d.change.T)]
            span = (float(d.t[0]), float(d.t[-1]))
            plots.append(over_time(d.name, "replayed less recorded", traces, span))
    return document(
        "Replay",
        tag("h1", f"Replay of {run}"),
        tag("p", f"Changed: {', '.join(changes) or 'nothing'}."),
        table(HEADINGS, difference_rows(found)),
        *plots,
    )
