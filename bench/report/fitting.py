"""The range of a vertical axis that fits its traces in a stretch of time."""

from collections.abc import Iterable, Sequence

import numpy as np

from bench.report.plots import Trace
from bench.results.breach import Span

MARGIN = 0.07  # of the range, on each side
FLAT = 1e-6  # a range below this share of its values, or of 1, is only rounding


def fitted(
    traces: Iterable[Trace], span: Span, log: bool, also: Sequence[float] = ()
) -> list[float] | None:
    """It holds the values in `also` too. None if there is nothing to show."""
    shown, (start, end) = [np.array(also, float)], np.array(span, np.float32)
    for trace in traces:
        x, y = trace["x"].array, trace["y"].array
        across = len(x) == 2 and x[0] <= end and x[1] >= start  # a limit
        shown.append(y if across else y[x.searchsorted(start) : x.searchsorted(end, "right")])
    values = np.concatenate(shown)
    values = values[np.isfinite(values)]
    if log:
        values = np.log10(values[values > 0])
    if not len(values):
        return None
    low, high = float(values.min()), float(values.max())
    flat = high - low <= FLAT * max(1.0, abs(low), abs(high))
    margin = 1.0 if flat else MARGIN * (high - low)
    return [low - margin, high + margin]
