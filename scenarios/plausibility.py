"""Finds figures that no multirotor could have, and the mistake in units that would explain them.

The bounds are wide, so that anything from a 20 g quadrotor to a crewed one is within them.
"""

import itertools
import math
from collections.abc import Callable, Collection
from typing import NamedTuple

import numpy as np

from nodes.model.quantities import GRAVITY
from nodes.model.vehicle import Vehicle

AIR = 1.225  # kg/m³
THRUST_FACTOR = 0.1  # of a usual propeller: its thrust over ρ·n²·D⁴
HEAVY_LOADING, GREATEST_LOADING = 180.0, 600.0  # N/m² of disc in a hover; 30 to 150 is usual
SMALL_DISC = 0.55  # diameter over arm; most vehicles fill the room that they have
WIDEST_ROTOR = 2.0  # radius over arm
IMPOSSIBLE_MOMENT = 1.1  # the greatest principal moment, over the sum of the other two


class Figures(NamedTuple):
    """The strongest rotor stands for all."""

    mass: float
    inertia: float  # the mean of the three
    arm: float
    thrust: float
    torque: float
    max_hz: float
    rotors: float  # how many of the strongest would lift as much as all do

    @property
    def lift(self) -> float:
        """Over its weight."""
        return self.rotors * self.thrust * self.max_hz**2 / (self.mass * GRAVITY)

    @property
    def diameter(self) -> float:
        """Of a usual propeller with this thrust coefficient."""
        return (self.thrust / (THRUST_FACTOR * AIR)) ** 0.25

    @property
    def loading(self) -> float:
        return self.mass * GRAVITY / (self.rotors * math.pi * self.diameter**2 / 4)

    @property
    def gyration(self) -> float:
        return math.sqrt(self.inertia / self.mass)


class Bound(NamedTuple):
    of: Callable[[Figures], float]
    least: float
    usual: float
    most: float
    saying: Callable[[Figures], str]


BOUNDS = (
    Bound(lambda f: f.lift, 0.3, 2.5, 20, lambda f: f"it can lift {f.lift:.3g} times its weight"),
    Bound(lambda f: f.max_hz, 5, 150, 1800, lambda f: f"its rotors reach {60 * f.max_hz:,.0f} rpm"),
    Bound(lambda f: f.arm, 0.01, 0.25, 8, lambda f: f"its arms are {f.arm:.3g} m long"),
    Bound(
        lambda f: f.torque / f.thrust / f.arm if f.torque else 0.07,  # 0 is an idealisation
        least=0.006,
        usual=0.07,
        most=0.6,
        saying=lambda f: f"a rotor's torque is {f.torque / f.thrust:,.4g} m times its thrust",
    ),
    Bound(
        lambda f: f.gyration / f.arm,
        least=0.07,
        usual=0.45,
        most=2.5,
        saying=lambda f: f"its inertia puts its mass {f.gyration:.2g} m out, on {f.arm:.2g} m arms",
    ),
    Bound(
        lambda f: f.diameter / f.arm,
        least=0.1,
        usual=0.9,
        most=3,
        saying=lambda f: f"its thrust needs {f.diameter:.2g} m propellers, on {f.arm:.2g} m arms",
    ),
    Bound(
        lambda f: (
            f.loading / (HEAVY_LOADING if f.diameter < SMALL_DISC * f.arm else GREATEST_LOADING)
        ),
        least=0.002,
        usual=0.1,
        most=1,
        saying=lambda f: (
            f"it hovers at {60 * f.max_hz / math.sqrt(f.lift):,.0f} rpm, on what would be "
            f"{f.diameter:.2g} m propellers"
        ),
    ),
)


class Slip(NamedTuple):
    """A figure may have been written in another unit."""

    figure: str
    factor: float | Callable[[Figures], float]  # that mends it
    saying: str


PER_RADIAN, PER_RPM = math.tau**2, 60.0**2
SLIPS = (
    Slip("thrust", PER_RADIAN, "is per (rad/s)², as Gazebo's motorConstant: multiply it by 4π²"),
    Slip("thrust", PER_RPM, "is per rpm²: multiply it by 3600"),
    Slip("thrust", lambda f: f.max_hz**-2, "is in N, as PX4's CT: divide it by max_hz²"),
    Slip("torque", PER_RADIAN, "is per (rad/s)²: multiply it by 4π²"),
    Slip("torque", PER_RPM, "is per rpm²: multiply it by 3600"),
    Slip(
        "torque",
        lambda f: f.thrust,
        "is a ratio, as momentConstant or KM: multiply it by thrust_coefficient",
    ),
    Slip("max_hz", 1 / math.tau, "is in rad/s: divide it and min_hz by 2π"),
    Slip("max_hz", 1 / 60, "is in rpm: divide it and min_hz by 60"),
    Slip("mass", 1e-3, "is in grams: divide it by 1000"),
    Slip("inertia", 1e-3, "is in g·m²: divide it by 1000"),
    Slip("inertia", 1e-4, "is in kg·cm²: divide it by 10,000"),
    Slip("inertia", 1e-6, "is in kg·mm²: divide it by a million"),
    Slip("inertia", 1e-9, "is in g·mm²: divide it by 10⁹"),
    Slip("arm", 1e-2, "is in cm: divide the rotors' places by 100"),
    Slip("arm", 1e-3, "is in mm: divide the rotors' places by 1000"),
)
KEYS = {"thrust": "thrust_coefficient", "torque": "torque_coefficient", "arm": "the arm"}


def doubts(vehicle: Vehicle, converted: Collection[str] = ()) -> list[str]:
    """Sentences for a warning, or to add to a refusal. `converted` keys have the right units."""
    found, figures = [], _figures_of(vehicle)
    if figures and (symptoms := _symptoms(figures)):
        found.append(
            f"No multirotor has the figures of {vehicle.name}: {'; '.join(symptoms)}. "
            f"{_remedy(figures, converted)}"
        )
    least, middle, most = np.linalg.eigvalsh(vehicle.inertia_matrix)
    if most > IMPOSSIBLE_MOMENT * (least + middle):
        found.append(
            f"No body has the inertia of {vehicle.name}: one moment, {most:.3g} kg·m², is more "
            f"than the other two together, {least + middle:.3g}. Check all three."
        )
    if vehicle.gear_height > max(0.5, 5 * vehicle.arm):
        found.append(f"{vehicle.name} stands {vehicle.gear_height:g} m high. gear_height is in m.")
    if (vehicle.rotor_radius or 0) > WIDEST_ROTOR * vehicle.arm > 0:
        found.append(
            f"The rotors of {vehicle.name} reach {vehicle.rotor_radius:g} m, on {vehicle.arm:.2g} "
            "m arms. rotor_radius is in m: multiply inches by 0.0254, and halve a diameter."
        )
    if vehicle.placements()[1][:, 2].max() < 0:
        found.append(
            f"Every rotor of {vehicle.name} pushes down. If the figures are PX4's, whose z points "
            "down, reverse y and z in each position and axis."
        )
    azimuths = {abs(rotor.azimuth_deg) for rotor in vehicle.rotors}
    if len(azimuths) > 1 and max(azimuths) <= math.tau:
        found.append(f"The angles of {vehicle.name} look like radians. Multiply them by 180/π.")
    return found


def _figures_of(vehicle: Vehicle) -> Figures | None:
    """None if it has no arms or no lift, which is refused for its own reason."""
    thrusts, fastest = vehicle.per_rotor("thrust_coefficient"), vehicle.per_rotor("max_hz")
    lifts = thrusts * fastest**2 * np.abs(vehicle.placements()[1][:, 2])
    i = int(np.argmax(lifts))
    if not (vehicle.arm and lifts[i] > 0):
        return None
    return Figures(
        vehicle.mass,
        sum(vehicle.inertia) / 3,
        vehicle.arm,
        float(thrusts[i]),
        float(vehicle.per_rotor("torque_coefficient")[i]),
        float(fastest[i]),
        rotors=float(lifts.sum() / (thrusts[i] * fastest[i] ** 2)),
    )


def _symptoms(figures: Figures) -> list[str]:
    return [b.saying(figures) for b in BOUNDS if not b.least <= b.of(figures) <= b.most]


def _remedy(figures: Figures, converted: Collection[str]) -> str:
    """The slips that leave the most usual vehicle, each counting against itself."""
    possible = [slip for slip in SLIPS if KEYS.get(slip.figure, slip.figure) not in converted]
    by_figure = itertools.groupby(possible, key=lambda slip: slip.figure)
    choices = itertools.product(*([None, *slips] for _, slips in by_figure))
    tried = [[slip for slip in choice if slip] for choice in choices]
    sound = [(slips, mended) for slips in tried if _is_sound(mended := _mended(figures, slips))]
    if not sound:
        return "Its units are kg, m, kg·m², Hz, N/Hz² and N·m/Hz²."
    slips, mended = min(sound, key=lambda each: len(each[0]) + _oddness(each[1]))
    return " ".join(
        f"Probably {KEYS.get(slip.figure, slip.figure)} {slip.saying}, which gives "
        f"{getattr(mended, slip.figure):.4g}{' on average' if slip.figure == 'inertia' else ''}."
        for slip in slips
    )


def _mended(figures: Figures, slips: list[Slip]) -> Figures:
    for slip in slips:
        factor = slip.factor(figures) if callable(slip.factor) else slip.factor
        value = getattr(figures, slip.figure) * factor
        figures = figures._replace(**{slip.figure: value})
    return figures


def _is_sound(figures: Figures) -> bool:
    return figures.lift > 1 and all(b.least <= b.of(figures) <= b.most for b in BOUNDS)


def _oddness(figures: Figures) -> float:
    return sum(math.log(bound.of(figures) / bound.usual) ** 2 for bound in BOUNDS)
