"""The report of a replay on outside logs."""

import functools

import numpy as np

from bench.logs.estimate import Estimate
from bench.report.derived import angles_deg
from bench.report.page import document, tag
from bench.report.plots import RPY, XYZ, components, spectra
from bench.report.time_axis import over_time
from scenarios.signals import angle_deg

TITLE = "Replay of logs"


def _merged(spans: list[tuple[float, float]]) -> list[tuple[float, float]]:
    """Where two shaded stretches overlap, Plotly leaves a hole."""
    merged: list[tuple[float, float]] = []
    for start, end in sorted(spans):
        if merged and start <= merged[-1][1]:
            start, earlier_end = merged.pop()
            end = max(end, earlier_end)
        merged.append((start, end))
    return merged


def estimate_page(estimate: Estimate, findings: list[str]) -> str:
    imu, pose = estimate.imu, estimate.pose
    t, taken = imu.t - imu.t[0], pose.t - imu.t[0]
    gaps = [(s.t[i] - imu.t[0], s.t[i + 1] - imu.t[0]) for s in (imu, pose) for i in s.gaps[:200]]
    plot = functools.partial(
        over_time, span=(0.0, float(t[-1])), shaded=_merged([*gaps, *estimate.withheld])
    )
    shading = "gaps in the logs, and the poses that were withheld," if estimate.withheld else "gaps"

    def stacked(prefix: str, axes: str = "xyz") -> np.typing.NDArray[np.float64]:
        return np.column_stack([estimate.columns[prefix + axis] for axis in axes])

    inside, position, attitude = estimate.before_each_pose()
    measured, turned = pose.values["position"], pose.values["quaternion"]
    return document(
        TITLE,
        tag("h1", TITLE),
        tag(
            "p",
            f"The UKF on recorded samples. Times are from the first sample, and {shading} "
            "are shaded.",
            css="source",
        ),
        *(tag("p", text) for text in findings),
        tag("h2", "Estimate"),
        plot(
            "Position against the poses",
            "m",
            components(t, stacked("p"), XYZ) + components(taken, measured, XYZ, "pose", "dot"),
        ),
        plot(
            "Attitude against the poses",
            "°",
            components(t, angles_deg(stacked("q", "wxyz")), RPY)
            + components(taken, angles_deg(turned), RPY, "pose", "dot"),
        ),
        plot("Velocity", "m/s", components(t, stacked("v"), XYZ)),
        tag("h2", "Innovations"),
        plot(
            "Each position, less what was predicted for it",
            "mm",
            components(taken[inside], 1000 * (measured[inside] - position), XYZ),
        ),
        plot(
            "Each attitude, from the estimate just before it",
            "°",
            components(taken[inside], angle_deg(turned[inside], attitude)[:, None], ["angle"]),
        ),
        tag("h2", "IMU"),
        plot("Gyro bias", "rad/s", components(t, stacked("bw"), XYZ)),
        plot("Accelerometer bias", "m/s²", components(t, stacked("ba"), XYZ)),
        *spectra(t, imu.values["gyro"], imu.values["accel"]),
    )
