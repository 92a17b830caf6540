"""What the response to a nudge shows, where it is that of a linear loop."""

import math
from typing import NamedTuple

import numpy as np

from bench.running.stability import modes
from bench.running.stability.finding import Finding, doubling
from bench.running.stability.motion import Motion
from nodes.allocator.settings import AXES
from nodes.model.quantities import Array

SAMPLES, FINEST_STEP = 400, 0.01  # that are fitted, and s between them
FEWEST_SAMPLES = 70
FIRST = 0.3  # s after the nudge, by which its delays and fastest modes are over
LEAST_SCALE = 0.2  # of a channel, as a share of the greatest of its three
# Residuals and the sizes of modes are shares of each channel's scale.
LINEAR = 5e-4  # the residual of a loop that is
PRESENT, PLAIN = 1e-4, 2e-3  # a mode that must die away, and one that can be blamed
RINGS, RINGS_LOUDLY = 5e-3, 0.1  # and one whose damping counts, in a fine fit and in a coarse one
FEW_MODES, COARSE = 20, 5e-3
CHATTERS = 0.02  # the residual of a loop that switches. Its fit's modes then mean nothing
ONE_SWING, STANDS_OUT = 3, 3.0  # the most modes of an axis that rings in it; times the residual
# In 1/s.
DYING, GROWING = -0.01, 0.015  # between these, only a long hover can tell
STILL = 0.005  # which the fit can't tell from 0
SLOW = 0.15  # a mode that a brief look can't be sure of
LEAST_FREQUENCY = 0.2  # rad/s, of a swing


class Damping(NamedTuple):
    ratio: float
    hz: float
    axis: int

    @property
    def decay_per_s(self) -> float:
        return self.ratio * math.tau * self.hz


class LinearResponse:
    def __init__(self, response: Motion, law_period: float = 0.0) -> None:
        """A loop with a slow law is time-invariant only from one of its calls to another."""
        seconds = float(response.t[-1])
        step = max(FINEST_STEP, seconds / SAMPLES)
        if 0 < law_period < seconds / FEWEST_SAMPLES:
            step = law_period * math.ceil(step / law_period - 1e-9)
        sampled = response.between(FIRST, math.inf).every(step)
        self._span = np.array([0.0, seconds - FIRST])
        self._channels, self._step = sampled.channels / scales(response), sampled.step
        self._modes = fitted = modes.fit(self._channels, self._step)
        self._growth, self._sizes = fitted.poles.real, fitted.sizes.max(axis=1, initial=0)
        self._swings = np.abs(fitted.poles.imag) > LEAST_FREQUENCY

    @property
    def fits(self) -> bool:
        return self._modes.residual < LINEAR

    def dies_away(self, brief: bool) -> bool:
        """A mode that creeps back towards no error may be as slow as it likes."""
        outwards = self._creeps_outwards()
        limit = np.where(self._swings | outwards, DYING, STILL)
        dying = np.all((self._growth < limit) | (self._sizes < PRESENT))
        return bool(self.fits and dying and not (brief and outwards))

    def divergence(self, brief: bool) -> Finding | None:
        limit = SLOW if brief else GROWING
        blamed = np.flatnonzero((self._growth > limit) & (self._sizes > PLAIN))
        if brief:  # a dead band makes an error grow for a while
            blamed = blamed[self._swings[blamed]]
        if not (self.fits and len(blamed)):
            return None
        mode = blamed[np.argmax(self._sizes[blamed])]
        return doubling(
            _axis_of(self._modes, mode), float(self._growth[mode]), bool(self._swings[mode])
        )

    def least_damping(self, quickest: float = math.inf) -> Damping | None:
        """Of the modes that decay by less than `quickest`, in 1/s."""
        found = self._ringing_together() if self._modes.residual < CHATTERS else []
        if not self.fits:
            found += [each for axis in range(len(AXES)) for each in self._ringing_alone(axis)]
        return min((each for each in found if each.decay_per_s < quickest), default=None)

    def _ringing_together(self) -> list[Damping]:
        fitted, least_size = self._modes, RINGS
        if len(fitted.poles) > FEW_MODES:  # then some stand for noise or a kink, and mean nothing
            fitted, least_size = modes.fit(self._channels, self._step, COARSE), RINGS_LOUDLY
        sizes = fitted.sizes.max(axis=1, initial=0)
        return [
            Damping(-pole.real / abs(pole), abs(pole.imag) / math.tau, _axis_of(fitted, mode))
            for mode, pole in enumerate(fitted.poles.tolist())
            if sizes[mode] > max(least_size, 10 * fitted.residual)
            and abs(pole.imag) > LEAST_FREQUENCY
        ]

    def _ringing_alone(self, axis: int) -> list[Damping]:
        """One axis's pose may still be a single, plain swing while the others chatter."""
        fitted = modes.fit(self._channels[:, [axis]], self._step, CHATTERS)
        least_size = max(RINGS_LOUDLY / 2, STANDS_OUT * fitted.residual)
        return [
            Damping(-pole.real / abs(pole), pole.imag / math.tau, axis)
            for pole, (size,) in zip(fitted.poles.tolist(), fitted.sizes, strict=True)
            if len(fitted.poles) <= ONE_SWING and size > least_size and pole.imag > LEAST_FREQUENCY
        ]

    def _creeps_outwards(self) -> bool:
        """In a brief look, a slow divergence is much like a slow approach to a steady error."""
        first, last = self._modes.at(self._span, np.abs(self._modes.poles) < SLOW)
        return bool(np.any(np.abs(last) - np.abs(first) > 2 * PRESENT))


def _axis_of(fitted: modes.Modes, mode: int) -> int:
    return int(np.argmax(fitted.sizes[mode])) % len(AXES)


def scales(response: Motion) -> Array:
    """Each channel's peak, unless it hardly moves."""
    peaks = np.abs(response.channels).max(axis=0)
    greatest = np.repeat(peaks.reshape(-1, 3).max(axis=1), 3)
    return np.maximum(peaks, LEAST_SCALE * greatest + 1e-12)


def change(before: Motion, after: Motion) -> float:
    """Between two responses to one nudge, as a share of the first: the RMS of the worst channel."""
    both = slice(min(len(before.t), len(after.t)))
    first = Motion(before.t[both], before.pose[both], before.rates[both])
    difference = (after.channels[both] - first.channels) / scales(first)
    return float(np.sqrt(np.mean(difference**2, axis=0)).max())
