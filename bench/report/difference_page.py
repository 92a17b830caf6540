"""What a replay changed."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from bench.report.page import Html, document, table, tag
from bench.report.plots import RPY, XYZ, components
from bench.report.time_axis import over_time
from bench.results.replay import Difference
from scenarios.signals import OWN

HEADINGS = ("output", "ticks", "greatest difference", "RMS")
QUATERNION = "quaternion"
# By field: its unit, and the names of its parts.
FIELDS = {
    "position": ("m", XYZ),
    "velocity": ("m/s", XYZ),
    "attitude": (QUATERNION, RPY),
    "rate": ("rad/s", RPY),
    "gyro_bias": ("rad/s", XYZ),
    "accel_bias": ("m/s²", XYZ),
    "external_force": ("N", XYZ),
    "external_moment": ("N·m", RPY),
    "force": ("N", XYZ),
    "moment": ("N·m", RPY),
    "des_attitude": (QUATERNION, RPY),
    "speed_hz": ("Hz", ()),
    "shortfall": (
        "N, N·m",
        (*(f"force {name}, N" for name in XYZ), *(f"{name} moment, N·m" for name in RPY)),
    ),
}


def difference_rows(found: list[Difference]) -> list[tuple[str, ...]]:
    return [
        (d.name, str(len(d.t)), f"{d.size.max():.3g}", f"{np.sqrt(np.mean(d.size**2)):.3g}")
        for d in found
    ]


def difference_page(
    run: Path,
    changes: list[str],
    found: list[Difference],
    caution: str = "",
    pose_gaps: Sequence[tuple[float, float]] = (),
) -> str:
    """Outputs that differ are plotted, after the table of all."""
    plots = [_plot(d, pose_gaps) for d in found if d.change.any()]
    rows = [(*row, _labels(d)[0]) for d, row in zip(found, difference_rows(found), strict=True)]
    body = [tag("h1", f"Replay of {run}")]
    if caution:
        body.append(tag("p", caution, css="warning"))
    body += [
        tag("p", f"Changed: {', '.join(changes) or 'nothing'}."),
        table((*HEADINGS, "unit"), rows),
        tag(
            "p",
            "Each plot shows the replayed output minus the recorded one."
            if plots
            else "No differences.",
        ),
    ]
    if plots and pose_gaps:
        body.append(tag("p", "Grey marks where the flight had no poses."))
    return document("Replay", *body, *plots)


def _labels(difference: Difference) -> tuple[str, Sequence[str]]:
    """The unit, and a name for each part. Only its law knows the unit of an own signal."""
    field = difference.name.partition(".")[2]
    numbers = range(difference.change.shape[1])
    if difference.name.startswith(OWN):
        return "", [field] if len(numbers) == 1 else [f"part {n}" for n in numbers]
    unit, names = FIELDS[field]
    return unit, names or [f"rotor {n + 1}" for n in numbers]


def _plot(difference: Difference, shaded: Sequence[tuple[float, float]]) -> Html:
    (unit, names), t, values = _labels(difference), difference.t, difference.change
    if difference.turn_deg is not None:
        unit, values = "°", difference.turn_deg
    span = (float(t[0]), float(t[-1]))
    return over_time(difference.name, unit, components(t, values, names), span, shaded)
