"""The report's account of the estimator, motion capture and the IMU."""

from collections.abc import Iterator

import numpy as np

from bench.report.derived import lengths
from bench.report.page import Html
from bench.report.plots import XYZ, Trace, colour, components, line, spectra
from bench.report.timeline import Timeline
from bench.results.breaches import POSE_AGE
from bench.results.run import Run
from nodes.model.quantities import Array
from nodes.runtime.messages import NO_POSE, PHASES

POSES_IN_A_WINDOW = 4


def estimator_plots(run: Run, plot: Timeline) -> Iterator[Html]:
    if (state := run.topics.get("state")) is None:
        return
    t, started = state["t"], np.where(state["pose_age"] < NO_POSE, 1, np.nan)
    sizes = [
        line(
            "its own 1σ at the last pose, on one axis",
            t,
            1000 * state["position_sigma"] * started,
            colour(4),
        )
    ]
    if "truth" in run.topics:
        first = np.searchsorted(run["t"], t[np.argmax(started == 1)])
        error = (run["position"] - run["est_position"])[first:]
        sizes.insert(0, line("from the truth", run["t"][first:], 1000 * lengths(error), colour(2)))
    yield plot("Error of the estimated position", "mm", sizes, shows=["estimate_error"], scale=1000)
    ages = _pose_ages(t, 1000 * state["pose_age"] * started)
    ages.append(line("hidden latency, as found", t, 1000 * state["latency"], colour(0)))
    yield plot("Motion capture: age of the last accepted pose", "ms", ages, shows=[POSE_AGE])
    yield plot("Poses rejected so far", "", [line("rejected", t, state["rejected"], colour(0))])
    yield plot("Gyro bias", "rad/s", components(t, state["gyro_bias"], XYZ))
    yield plot("Accelerometer bias", "m/s²", components(t, state["accel_bias"], XYZ))
    tracked = np.flatnonzero(run["phase"] == PHASES.index("track"))
    rows = slice(tracked[0], tracked[-1] + 1) if len(tracked) else slice(0)
    yield from spectra(run["t"][rows], run["gyro"][rows], run["accel"][rows])


def _pose_ages(t: Array, age: Array) -> list[Trace]:
    """The age is a sawtooth, so its two edges are drawn: the extremes over every few poses."""
    arrivals = np.flatnonzero(np.diff(age) < 0)
    apart = int(np.median(np.diff(arrivals))) if len(arrivals) > 1 else 1
    size = POSES_IN_A_WINDOW * apart
    # What is left over joins the last window, which would otherwise hold only part of a tooth.
    starts = np.arange(0, max(1, len(age) - size + 1), size)
    ends = np.append(starts[1:], len(age)) - 1
    return [
        line("oldest, before the next arrives", t[ends], np.fmax.reduceat(age, starts), colour(2)),
        line("freshest, as it arrives", t[starts], np.fmin.reduceat(age, starts), colour(5)),
    ]
