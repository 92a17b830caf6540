"""Tells flight from time on the ground, with or without poses, and whatever the thrust's scale."""

from typing import NamedTuple

import numpy as np
from scipy.ndimage import uniform_filter1d

from bench.identify.samples import Samples
from nodes.model.quantities import GRAVITY, Array, Flags
from nodes.model.vehicle import Vehicle

IDLE = 0.4  # of the speeds in flight, which nine tenths of a log are taken to stay below
ABOVE_FLOOR, ON_FLOOR = 0.25, 0.1  # m: clear of its effect on the rotors, and standing on it
WINDOW = 0.2  # s, that vibration is averaged over
STILL_TURN, STILL_FORCE, STILL_HEIGHT = 0.1, 0.5, 0.05  # rad/s, m/s² from g, and m/s
# How much more force than its rotors' own the body may feel in the air. A throttle's force also
# varies with the battery, and isn't its square.
SPEEDS_SLACK, THROTTLES_SLACK = 1.06, 1.25
LONGEST_PUSH = 0.5  # s of the rotors' strongest effort, that shows what they can bear


class Motion(NamedTuple):
    step: float  # s between rows
    gyro: Array
    accel: Array
    rotors: Array  # speeds or throttles
    height: Array | None


def in_the_air(motion: Motion, vehicle: Vehicle, samples: Samples) -> Flags:
    effort = np.abs(motion.rotors).sum(axis=1)
    flying = effort > IDLE * np.quantile(effort[effort > 0], 0.9) if effort.any() else effort > 0
    if np.isfinite(samples.span[0]) or not flying.any():  # a run knows its own phases
        return flying
    slack = THROTTLES_SLACK if samples.throttles and not samples.measured else SPEEDS_SLACK
    still = _is_still(motion)
    flying &= ~(still & _is_held_up(motion, vehicle, flying, slack))
    if motion.height is not None:
        flying &= ~_near_the_floor(motion.height, resting=still | ~flying)
    return flying


def _averaged(values: Array, motion: Motion) -> Array:
    return uniform_filter1d(values, round(WINDOW / motion.step), axis=0, mode="nearest")


def _is_still(motion: Motion) -> Flags:
    turn, force = (
        np.linalg.norm(_averaged(v, motion), axis=1) for v in (motion.gyro, motion.accel)
    )
    still = (turn < STILL_TURN) & (np.abs(force - GRAVITY) < STILL_FORCE)
    if motion.height is not None:
        still &= np.abs(np.gradient(_averaged(motion.height, motion), motion.step)) < STILL_HEIGHT
    return still


def _is_held_up(motion: Motion, vehicle: Vehicle, running: Flags, slack: float) -> Flags:
    """In the air the force goes with the speeds' squares. The ground can only add to it."""
    pushed = motion.rotors * np.abs(motion.rotors) @ vehicle.allocation()[:3].T
    felt, given = (np.linalg.norm(_averaged(v, motion), axis=1) for v in (motion.accel, pushed))
    gain = felt / np.maximum(given, 1e-12)
    loaded = np.sort(gain[running & (felt > GRAVITY - STILL_FORCE)])
    if not len(loaded):
        return np.zeros(len(gain), bool)
    least = loaded[min(len(loaded) // 2, max(len(loaded) // 20, round(LONGEST_PUSH / motion.step)))]
    return gain > slack * np.median(loaded[loaded <= slack * least])


def _near_the_floor(height: Array, resting: Flags) -> Flags:
    """The floor is where the log starts or ends, if that is its lowest point.

    A log that was cut in mid-air may too. So it must rest there, unless that is near the origin.
    """
    floor = height.min()
    low = height - floor < ON_FLOOR
    stood_there = (low[0] or low[-1]) and (abs(floor) < ABOVE_FLOOR or resting[low].any())
    if stood_there and np.ptp(height) > 1.2 * ABOVE_FLOOR:
        return height <= floor + ABOVE_FLOOR
    return np.zeros(len(height), bool)
