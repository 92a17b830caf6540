"""Finds the offset between two logs: the seconds by which the poses' clock is late."""

import functools
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.signal import correlate

from bench.logs.judge import AS_GOOD, STEP, Judge, Scores, least_misfit, turning_felt
from nodes.errors import BadInput

PEAKS = 8  # of the correlation, that are tried
PEAK_WIDTH = 0.6  # s either side
RIVAL_FACTOR = 1.5  # times the least misfit, within which another offset is a rival
RIVAL_APART = 0.5  # s; a nearer one is the same offset
TOO_CLOSE = AS_GOOD / 4  # of misfit, to tell two offsets apart
SEARCH_STEPS = (0.05, 0.01, 0.002, 0.0005)  # s
SEARCH_REACH = np.arange(-6, 7)  # steps
TELLING_SHIFT = 0.2  # s, which must spoil the fit if the motion shows the offset
WORTH_CORRECTING = 1.05  # the misfit without an offset, over that with it
LEAST_OFFSET, LEAST_OFFSET_IN_ONE_FILE = 0.005, 0.025  # s that is corrected, and not only stated


class Alignment(NamedTuple):
    offset: float
    scores: Scores  # at that offset; empty if the logs overlap too little
    notes: tuple[str, ...] = ()


def align(judge: Judge, given: float | None) -> Alignment:
    """At the offset that the user gave, or else at the one that the motion shows."""
    offsets = _likely_offsets(judge) if given is None else [given]
    tried = [Alignment(offset, scores) for offset in offsets if (scores := judge.scores(offset))]
    if not tried:
        return _unjudged(judge, given or 0.0)
    coarse = _first_that_fits(judge, tried)
    if given is not None:
        return coarse
    offset, note = _refined(judge, coarse)
    return Alignment(offset, judge.scores(offset) or coarse.scores, (note,))


def _likely_offsets(judge: Judge) -> list[float]:
    """None at all, and then those at which the two rates of turn rise and fall together."""
    seen, felt = judge.turning, turning_felt(judge.imu)
    match = correlate(seen.rate - seen.rate.mean(), felt.rate - felt.rate.mean(), method="fft")
    lags = np.arange(1 - len(felt.t), len(seen.t))
    offsets = seen.t[0] - felt.t[0] + STEP * lags
    found = [0.0]
    for _ in range(PEAKS):
        peak = float(offsets[np.argmax(match)])
        found.append(peak)
        match[np.abs(offsets - peak) < PEAK_WIDTH] = -np.inf
    return found


def _unjudged(judge: Judge, offset: float) -> Alignment:
    """Logs that can't be compared are still usable, if they overlap at all."""
    taken, imu = judge.pose.t - offset, judge.imu
    if not np.any((taken >= imu.t[0]) & (taken < imu.t[-1])):
        raise _two_clocks(judge)
    note = "The logs are too short or sparse to be checked against each other."
    return Alignment(offset, {}, (note,))


def _first_that_fits(judge: Judge, tried: list[Alignment]) -> Alignment:
    """Repeating motion fits at several offsets, and then only an offset of 0 is believed."""
    limit = RIVAL_FACTOR * min(least_misfit(each.scores) for each in tried) + TOO_CLOSE
    fitting = [each for each in tried if least_misfit(each.scores) <= limit]
    first = fitting[0]
    if first.offset != 0 and any(abs(each.offset - first.offset) > RIVAL_APART for each in fitting):
        raise _two_clocks(judge)
    return first


def _refined(judge: Judge, coarse: Alignment) -> tuple[float, str]:
    """The offset to correct, and what to say of it."""
    reading = min(coarse.scores, key=lambda each: coarse.scores[each].misfit)
    misfit = functools.partial(judge.misfit, replace(reading, mounted=True))
    best = _least_near(coarse.offset, misfit)
    if min(misfit(best - TELLING_SHIFT), misfit(best + TELLING_SHIFT)) < misfit(best) + TOO_CLOSE:
        if coarse.offset != 0:
            raise _two_clocks(judge)
        return 0.0, "There is too little motion to check the clocks against each other."
    side = "late" if best > 0 else "early"
    said = f"the poses' times are {1000 * abs(best):.1f} ms {side} against the IMU's"
    least = LEAST_OFFSET_IN_ONE_FILE if judge.imu.path == judge.pose.path else LEAST_OFFSET
    if abs(best) >= least and misfit(0.0) > WORTH_CORRECTING * misfit(best):
        return best, f"Corrected: {said}."
    return 0.0, f"Left as it is, being small: {said}."


def _least_near(offset: float, misfit: Callable[[float], float]) -> float:
    for step in SEARCH_STEPS:
        offset = float(min(offset + step * SEARCH_REACH, key=misfit))
    return offset


def _two_clocks(judge: Judge) -> BadInput:
    return BadInput(
        f"{judge.pose.path}: its times don't line up with those of {judge.imu.path}, and the "
        "motion doesn't show the offset. Put both on one clock, or give --clock-offset."
    )
