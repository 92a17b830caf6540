"""Fits the model to flights, and says how well each figure is known.

Each channel is split into a quick and a slow band, and weighted by its own misfit. A figure that
the flights don't pin down is put back as it was, though its doubt still counts in the others'.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy.ndimage import uniform_filter1d
from scipy.optimize import least_squares

from bench.identify.flights import STEP, Flight
from bench.identify.model import CENTRE, CURVE, INERTIA, Figures, Model, compare, offset_of
from nodes.errors import BadInput
from nodes.model.quantities import Array
from nodes.model.vehicle import Vehicle
from plant.settings import INERTIA_BY_TORQUE

WIDTH, OTHER_WIDTH, SLOW, BLOCK = 0.016, 0.03, 0.8, 2.0  # s: two windows, a band, and a block
LEAST_EXPLAINED = 0.6  # of an axis's quick motion, for its inertia or the lag to count
WEIGHING, UNSEEN_BIAS = 0.01, 0.02  # 1σ, as shares: the mass, and an accelerometer with no poses
LEFT_OUT = 0.03  # likewise on an inertia, for the moments of air that the model lacks
LEAST_DRAG = 0.01  # 1/s, likewise
LEAST_GAIN = 0.005  # of the motion, that the acceleration limits must explain
BY_MASS = ("thrust_coefficient", "torque_coefficient", *INERTIA, "rotor_inertia")
TIMES = ("rotor_lag", "delay")


class Prior(NamedTuple):
    value: float
    spread: float  # 1σ; of the logarithm, for a figure in LOGARITHMIC
    enough: float  # the 1σ, likewise, within which it counts as found


LOGARITHMIC = ("thrust_coefficient", *INERTIA)


@dataclass(frozen=True)
class Fit:
    model: Model
    before: Figures
    figures: Figures
    sigmas: Figures  # for those that were found
    notes: list[str]


def _priors(model: Model, flights: list[Flight]) -> dict[str, Prior]:
    v = model.vehicle
    torque = v.torque_coefficient or 0.02 * v.thrust_coefficient
    spin_up, drag = INERTIA_BY_TORQUE * torque, v.drag or (0.1, 0.1, 0.1)
    hover = float(np.abs(v.hover_hz()).mean())
    return {
        "thrust_coefficient": Prior(v.thrust_coefficient, 1, 0.05),
        "torque_coefficient": Prior(v.torque_coefficient, torque, 0.15 * torque),
        **{name: Prior(value, 1, 0.15) for name, value in zip(INERTIA, v.inertia, strict=True)},
        **{
            name: Prior(value, 0.1 * v.arm, 0.015 * v.arm)
            for name, value in zip(CENTRE, v.centre_of_mass, strict=True)
        },
        "rotor_lag": Prior(v.rotor_lag, 0.1, 0.015),
        "delay": Prior(v.delay, 0.03, 0.008),
        "sluggishness": Prior(0.0, 1, 0.2),
        "drag_xy": Prior(drag[0], 0.5, 0.06),
        "drag_z": Prior(drag[2], 0.5, 0.06),
        "rotor_inertia": Prior(v.rotor_inertia or 0.0, 2 * spin_up, 0.25 * spin_up),
        **{
            name: Prior(value, hover, 0.3 * hover)
            for name, value in zip(CURVE, (hover, hover, 0), strict=True)
        },
        **{offset_of(each): Prior(0.0, 0.03, 0.015) for each in flights},
    }


class Problem:
    """The unknowns are each figure's departure from its prior, in that prior's spreads."""

    def __init__(self, model: Model, flights: list[Flight], priors: dict[str, Prior]) -> None:
        self.model, self.flights, self.priors = model, flights, priors

    def figures(self, x: Figures) -> Figures:
        moved = {name: x.get(name, 0.0) * prior.spread for name, prior in self.priors.items()}
        return {
            n: p.value * float(np.exp(moved[n])) if n in LOGARITHMIC else p.value + moved[n]
            for n, p in self.priors.items()
        }

    def bands(self, x: Figures, width: float) -> list[tuple[Array, Array, Any]]:
        """For each flight and band: what was measured, its misfit, and each row's block."""
        found = []
        for number, flight in enumerate(self.flights):
            seen, predicted = compare(self.model, self.figures(x), flight, width)
            both = np.array([seen, seen - predicted])
            if flight.velocity is None:  # the bias is unknown
                both[..., :2] -= both[:, flight.usable, :2].mean(axis=1, keepdims=True)
            both[..., :6] *= not flight.samples.unloaded
            slow, rows = (
                uniform_filter1d(both, round(SLOW / STEP), axis=1),
                np.flatnonzero(flight.usable),
            )
            for band, every in ((both - slow, 2.5 * width), (slow, SLOW)):
                picked = rows[:: round(every / STEP)]
                found.append(
                    (
                        band[0, picked],
                        band[1, picked],
                        number * 10**6 + picked // round(BLOCK / STEP),
                    )
                )
        return found

    def solve(self, names: list[str], x: Figures, width: float) -> tuple[Figures, Figures]:
        """The best values of these, and the 1σ of each, from how the blocks disagree."""
        for _ in range(2):
            bands = self.bands(x, width)
            # A slow band's errors last, so it is never trusted beyond the quick band's size.
            sizes = [np.sqrt(np.mean(misfit**2, axis=0)) + 1e-9 for _, misfit, _ in bands]
            sizes = [np.maximum(size, sizes[i - i % 2]) for i, size in enumerate(sizes)]

            def misfits(values: Array, sizes: list[Array] = sizes, x: Figures = x) -> Array:
                tried = self.bands(x | dict(zip(names, values, strict=True)), width)
                return np.concatenate(
                    [
                        *(
                            (band[1] / size).ravel()
                            for band, size in zip(tried, sizes, strict=True)
                        ),
                        values,
                    ]
                )

            start = np.array([x.get(name, 0.0) for name in names])
            best = least_squares(
                misfits, start, _slopes(misfits), loss="soft_l1", f_scale=2, ftol=1e-4, max_nfev=15
            )
            x = x | dict(zip(names, best.x, strict=True))
        blocks = np.concatenate([np.repeat(block, misfit.shape[1]) for _, misfit, block in bands])
        _, block_of = np.unique(blocks, return_inverse=True)
        scores = np.zeros((block_of.max() + 1, len(names)))
        np.add.at(scores, block_of, (best.jac * np.clip(best.fun, -4, 4)[:, None])[: len(blocks)])
        plain = np.linalg.inv(best.jac.T @ best.jac)
        spread = np.sqrt(np.diag(plain + plain @ scores.T @ scores @ plain))
        return x, dict(zip(names, spread, strict=True))

    def explained(self, x: Figures) -> Array:
        """The share of each channel's quick motion, with the rotors' speeds last, as one."""
        power = np.zeros((2, 7))
        for seen, misfit, _ in self.bands(x, WIDTH)[::2]:
            squares = np.sum(np.array([seen, misfit]) ** 2, axis=1)
            power += np.column_stack([squares[:, :6], squares[:, 6:].sum(axis=1)])
        return np.where(power[0] > 0, 1 - power[1] / (power[0] + 1e-30), 0.0)


def _slopes(function: Any) -> Any:
    def slopes(x: Array) -> Array:
        here = function(x)
        return np.column_stack(
            [(function(x + step) - here) / 1e-4 for step in 1e-4 * np.eye(len(x))]
        )

    return slopes


def _unknowns(flights: list[Flight], priors: dict[str, Prior]) -> list[str]:
    loaded = [each for each in flights if not each.samples.unloaded]
    timed = [each for each in loaded if each.measured is not None]
    names = [*BY_MASS[1:], *CENTRE] * bool(loaded) + [offset_of(each) for each in timed]
    names += ["thrust_coefficient"] * bool(timed or any(not f.samples.throttles for f in loaded))
    names += ["drag_xy", "drag_z"] * any(each.velocity is not None for each in loaded)
    names += (*TIMES, "sluggishness") * any(each.commands is not None for each in flights)
    return [
        name
        for name in priors
        if name in names or (name in CURVE and any(f.samples.throttles for f in flights))
    ]


def fit(vehicle: Vehicle, flights: list[Flight]) -> Fit:
    if len({each.samples.unloaded for each in flights}) > 1:
        raise BadInput("an escs run has no propellers, so its lag isn't a flight's. Fit it alone.")
    throttles = [
        f.commands[f.usable] for f in flights if f.samples.throttles and f.commands is not None
    ]
    model = Model(vehicle, float(np.concatenate(throttles).mean()) if throttles else 0.0)
    problem = Problem(model, flights, priors := _priors(model, flights))
    names = _unknowns(flights, priors)
    x, sigmas = problem.solve(names, {"rotor_lag": 0.01, "sluggishness": 1.0}, WIDTH)
    other, explained = problem.solve(names, x, OTHER_WIDTH)[0], problem.explained(x)
    sigmas = {n: float(np.hypot(sigmas[n], other[n] - x[n])) * priors[n].spread for n in names}
    # Where the model leaves motion unexplained, the speeds may be as noisy as the gyro, and that
    # biases a slope by up to the unexplained share.
    for name, share in zip(INERTIA, explained[3:6], strict=True):
        if name in sigmas:
            sigmas[name] = (
                float(np.linalg.norm([sigmas[name], (1 - share) / 2, LEFT_OUT]))
                if share > LEAST_EXPLAINED
                else np.inf
            )
    if explained[2:].max() < LEAST_EXPLAINED:
        sigmas = {
            n: s
            for n, s in sigmas.items()
            if n not in (*TIMES, "sluggishness", "torque_coefficient", "rotor_inertia", "centre_z")
        }
    # Limits that the flight never reached fit as well as none.
    if np.max(explained - problem.explained(x | {"sluggishness": 0.0})) < LEAST_GAIN:
        sigmas.pop("sluggishness", None)
    for name in {"drag_xy", "drag_z"} & sigmas.keys():
        sigmas[name] = float(np.hypot(sigmas[name], LEAST_DRAG))
    found = [name for name, sigma in sigmas.items() if sigma < priors[name].enough]
    notes = []
    if not {"inertia_z", "torque_coefficient"} & {*found} and explained[5] > LEAST_EXPLAINED:
        given = [
            *found,
            "torque_coefficient",
            *(["rotor_inertia"] * ("rotor_inertia" not in found)),
        ]
        x, narrowed = problem.solve(given, {name: x[name] for name in given}, WIDTH)
        for name in given[len(found) :]:
            sigmas[name] = (
                float(
                    np.hypot(
                        narrowed[name],
                        (1 - explained[5])
                        / 2
                        * abs(problem.figures(x)[name])
                        / priors[name].spread,
                    )
                )
                * priors[name].spread
            )
        found = given
        notes.append(
            "Yaw shows only the torque coefficient and the rotors' inertia over inertia_z, "
            "so they are right only if inertia_z is."
        )
    if not flights[0].samples.unloaded and explained[3:5].min() < LEAST_EXPLAINED:
        notes.append(
            f"The rotors explain only {max(0, explained[3]):.0%} of the quick roll and "
            f"{max(0, explained[4]):.0%} of the pitch. Fly the scenario `identification`, and "
            "check the rotors' order and places."
        )
    if "thrust_coefficient" not in names and throttles:
        notes.append(
            "Throttles don't show the speeds, so the curve is fitted to the thrust "
            "coefficient as it was."
        )
    figures = problem.figures({name: x[name] for name in found})
    figures["rotor_lag"] = abs(figures["rotor_lag"])
    blind = all(each.velocity is None for each in flights)
    scale, stated = float(np.hypot(WEIGHING, UNSEEN_BIAS * blind)), {}
    for name in found:
        sigma = sigmas[name] * (figures[name] if name in LOGARITHMIC else 1)
        stated[name] = float(
            np.hypot(
                sigma, scale * figures[name] if name in BY_MASS else STEP / 4 * (name in TIMES)
            )
        )
    return Fit(model, problem.figures({}), figures, stated, notes)


def aligned(found: Fit, flight: Flight) -> Figures:
    """The figures for a flight that wasn't fitted. Only its speeds' time offset is its own."""
    priors = {name: Prior(value, 1, 1) for name, value in found.figures.items()}
    problem = Problem(found.model, [flight], priors | {offset_of(flight): Prior(0.0, 0.03, 1)})
    return problem.figures(
        {} if flight.measured is None else problem.solve([offset_of(flight)], {}, WIDTH)[0]
    )
