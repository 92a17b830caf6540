"""Least squares of the model against flights, for any chosen figures.

Each channel is split into a quick and a slow band, and weighted by its own misfit. The solver works
in departures: how far each figure is from its prior, in that prior's spreads.
"""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from scipy.ndimage import uniform_filter1d
from scipy.optimize import OptimizeResult, approx_fprime, least_squares

from bench.identify.flights import STEP, Flight
from bench.identify.model import CHANNELS, Figures, Model, compare
from nodes.model.quantities import Array

WIDTH = 0.016  # s, of the usual window that flights are seen through
SLOW = 0.8  # s, of the running mean that parts the bands
BLOCK = 2.0  # s; misfits in different blocks count as independent
QUICK_SPACING = 2.5  # windows between the quick band's samples, so that they barely overlap
PASSES = 2  # each is weighted by the misfit that the one before left
SOFT_MISFIT, LARGEST_MISFIT = 2, 4  # in usual misfits: where one counts less, and no further
# In spreads. least_squares' own step is 1e-8, or a share of a departure that may be near 0. With
# that, a plain hover claims to have found the rotors' inertia.
SLOPE_STEP = 1e-4
SIDEWAYS_FORCE, MOTION, SPEEDS = slice(2), slice(len(CHANNELS)), slice(len(CHANNELS), None)

Departures = dict[str, float]  # 0 for a figure that is absent
Shares = dict[str, float]  # for each of CHANNELS, and for "speeds"


class Prior(NamedTuple):
    value: float
    spread: float  # 1σ; of the logarithm, if it is logarithmic
    logarithmic: bool = False

    def at(self, departure: float) -> float:
        moved = departure * self.spread
        return self.value * float(np.exp(moved)) if self.logarithmic else self.value + moved

    def departure_of(self, value: float) -> float:
        moved = float(np.log(value / self.value)) if self.logarithmic else value - self.value
        return moved / self.spread


class Solution(NamedTuple):
    departures: Departures
    sigmas: Departures  # of those that were solved for


class Band(NamedTuple):
    """A row for each sample, and a column for each channel and then each rotor's speed."""

    measured: Array
    misfit: Array
    blocks: Any  # each row's, counted from the flight's start

    @property
    def usual_misfit(self) -> Array:
        return np.sqrt(np.mean(self.misfit**2, axis=0)) + 1e-9  # an unused channel has none


class Bands(NamedTuple):
    quick: Band
    slow: Band

    @property
    def scales(self) -> tuple[Array, Array]:
        """A slow band's errors last, so it is never trusted beyond the quick band's size."""
        quick = self.quick.usual_misfit
        return quick, np.maximum(quick, self.slow.usual_misfit)


class Problem:
    def __init__(self, model: Model, flights: list[Flight], priors: Mapping[str, Prior]) -> None:
        self.model, self.flights, self.priors = model, flights, priors

    def figures(self, departures: Departures) -> Figures:
        return {name: prior.at(departures.get(name, 0.0)) for name, prior in self.priors.items()}

    def bands(self, departures: Departures, width: float) -> list[Bands]:
        """For each flight."""
        figures = self.figures(departures)
        return [_bands(self.model, figures, flight, width) for flight in self.flights]

    def solve(self, names: list[str], start: Departures, width: float) -> Solution:
        """The best values of these, and the 1σ of each. The others stay at `start`."""
        departures = start
        for _ in range(PASSES):
            bands = self.bands(departures, width)
            best = self._least_squares(names, departures, width, weighted_by=bands)
            departures = departures | dict(zip(names, best.x, strict=True))
        sigmas = _sigmas(best, _block_of_each_misfit(bands))
        return Solution(departures, dict(zip(names, sigmas, strict=True)))

    def explained(self, departures: Departures) -> Shares:
        """Of each channel's quick motion. The rotors' speeds count as one channel."""
        quick = [bands.quick for bands in self.bands(departures, WIDTH)]
        motion = np.sum([_power(band.measured) for band in quick], axis=0)
        left = np.sum([_power(band.misfit) for band in quick], axis=0)
        return {
            channel: float(1 - unexplained / whole) if whole > 0 else 0.0
            for channel, whole, unexplained in zip((*CHANNELS, "speeds"), motion, left, strict=True)
        }

    def _least_squares(
        self, names: list[str], start: Departures, width: float, weighted_by: list[Bands]
    ) -> OptimizeResult:
        scales = [scale for bands in weighted_by for scale in bands.scales]

        def misfits(values: Array) -> Array:
            """The flights', and then the priors', which are the departures themselves."""
            tried = self.bands(start | dict(zip(names, values, strict=True)), width)
            every_band = [band for bands in tried for band in bands]
            scaled = [band.misfit / scale for band, scale in zip(every_band, scales, strict=True)]
            return np.concatenate([*scaled, values], axis=None)

        return least_squares(
            misfits,
            x0=[start.get(name, 0.0) for name in names],
            jac=lambda values: approx_fprime(values, misfits, SLOPE_STEP),
            loss="soft_l1",
            f_scale=SOFT_MISFIT,
            ftol=1e-4,
            max_nfev=15,
        )


def _bands(model: Model, figures: Figures, flight: Flight, width: float) -> Bands:
    measured, predicted = compare(model, figures, flight, width)
    misfit = measured - predicted
    for signal in (measured, misfit):
        if flight.velocity is None:  # without poses the accelerometer's bias is unknown
            signal[:, SIDEWAYS_FORCE] -= signal[flight.usable, SIDEWAYS_FORCE].mean(axis=0)
        if flight.samples.unloaded:  # the motion is the simulator's
            signal[:, MOTION] = 0
    slow_measured, slow_misfit = slow_part(measured, flight), slow_part(misfit, flight)
    quick_measured, quick_misfit = measured - slow_measured, misfit - slow_misfit
    for signal in (quick_measured, quick_misfit):  # a slow log of the rotors says nothing of these
        if not (flight.samples.quick_commands and flight.samples.quick_speeds):
            signal[:, SPEEDS] = 0
        if not flight.samples.quick:
            signal[:, MOTION] = 0
    return Bands(
        quick=_sampled(quick_measured, quick_misfit, flight, QUICK_SPACING * width),
        slow=_sampled(slow_measured, slow_misfit, flight, SLOW),
    )


def slow_part(signal: Array, flight: Flight) -> Array:
    """A running mean over the flight alone, so that the ground's force doesn't leak into it."""
    weights = flight.usable[:, None].astype(float)
    total, count = (
        uniform_filter1d(each, round(SLOW / STEP), axis=0) for each in (signal * weights, weights)
    )
    return total / np.maximum(count, 1e-9)


def _sampled(measured: Array, misfit: Array, flight: Flight, spacing: float) -> Band:
    rows = np.flatnonzero(flight.usable)[:: round(spacing / STEP)]
    return Band(measured[rows], misfit[rows], blocks=rows // round(BLOCK / STEP))


def _power(signal: Array) -> Array:
    squares = np.sum(signal**2, axis=0)
    return np.append(squares[MOTION], squares[SPEEDS].sum())


def _block_of_each_misfit(flights: list[Bands]) -> Any:
    """Numbered on from one flight to the next."""
    numbers, first = [], 0
    for bands in flights:
        numbers += [np.repeat(first + band.blocks, band.misfit.shape[1]) for band in bands]
        first += max(band.blocks.max() for band in bands) + 1
    return np.concatenate(numbers)


def _sigmas(best: OptimizeResult, blocks: Any) -> Array:
    """The usual covariance, plus that from how the blocks disagree (a sandwich estimate)."""
    of_flights = slice(len(blocks))
    misfits = np.clip(best.fun[of_flights], -LARGEST_MISFIT, LARGEST_MISFIT)
    pulls = np.zeros((blocks.max() + 1, len(best.x)))  # of each block, on each figure
    np.add.at(pulls, blocks, best.jac[of_flights] * misfits[:, None])
    usual = np.linalg.inv(best.jac.T @ best.jac)
    return np.sqrt(np.diag(usual + usual @ pulls.T @ pulls @ usual))
