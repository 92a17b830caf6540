"""The kinds of reference that a scenario can name.

Each turns itself into a `Curve`, except `Recorded`, which only names a file for `trajectory`.
"""

import math
from dataclasses import KW_ONLY, dataclass, replace
from typing import Annotated, Any, Literal, get_args

import numpy as np
from annotated_types import Ge, Le, MinLen

from nodes.controller.settings import Schedule
from nodes.model.curve import (
    ACCELERATION,
    CHANNELS,
    PHASE,
    PITCH,
    RATE,
    ROLL,
    VALUE,
    Curve,
    X,
    Y,
    at_rest,
    through,
)
from nodes.model.quantities import ZERO, Array, NonNegative, Positive, Real, Settings, Triple
from nodes.model.up_axes import FileUp

LONGEST = 2000.0  # s
Duration = Annotated[float, Ge(0.1), Le(LONGEST)]
Period = Annotated[float, Ge(0.1), Le(LONGEST)]
Frequencies = tuple[NonNegative, NonNegative, NonNegative]
RAMP = 3.0  # s in which periodic references gather and lose their pace


@dataclass(frozen=True)
class Anchored(Settings):
    """Every reference starts from a hover at this pose."""

    position: Triple = (0.0, 0.0, 1.0)
    rpy_deg: Triple = ZERO
    _: KW_ONLY
    point: Literal["centre", "tool"] = "centre"  # of the vehicle, that its positions are for
    force: NonNegative | Schedule | None = None  # N, for the tool to put on a surface
    force_direction: Triple | None = None  # into the nearest surface if absent

    @property
    def pose(self) -> Array:
        return np.concatenate([self.position, np.radians(self.rpy_deg)])

    def waving(self, knots: list[float], phase: Array, waves: Array) -> Curve:
        """Sines about the pose. `phase` has a value, rate and acceleration for each knot."""
        states = np.zeros((len(knots), 3, CHANNELS))
        amplitudes, _, offsets = waves.T
        states[:, VALUE, :PHASE] = self.pose - amplitudes * np.sin(offsets)
        states[:, :, PHASE] = phase
        return replace(through(knots, states), waves=waves)

    def periodic(self, duration: float, waves: Array) -> Curve:
        """Sines whose ratios are in rad/s, starting and ending at rest."""
        ramp = min(RAMP, duration / 3)
        phase = [
            (0, 0, 0),
            (ramp / 2, 1, 0),
            (duration - 1.5 * ramp, 1, 0),
            (duration - ramp, 0, 0),
        ]
        return self.waving([0.0, ramp, duration - ramp, duration], np.array(phase), waves)


@dataclass(frozen=True)
class Hover(Anchored):
    kind: Literal["hover"] = "hover"
    duration: Duration = 3.0

    def curve(self) -> Curve:
        return through([0.0, self.duration], [at_rest(self.pose)] * 2)


@dataclass(frozen=True)
class Point(Settings):
    """What it leaves out stays as it was at the point before."""

    t: Annotated[float, Ge(0), Le(LONGEST)]
    position: Triple | None = None
    rpy_deg: Triple | None = None


@dataclass(frozen=True)
class Pointed(Anchored):
    points: Annotated[tuple[Point, ...], MinLen(1)] = ()

    def __post_init__(self) -> None:
        times = [point.t for point in self.points]
        if not times or times[-1] <= 0 or np.any(np.diff(times) < 0.01):
            raise ValueError("needs `points` whose times `t` rise by at least 0.01 s each")

    def poses(self) -> tuple[list[float], Array]:
        """The times and poses, from t = 0."""
        poses = {0.0: self.pose}
        last = self.pose
        for point in self.points:
            turn = last[ROLL:] if point.rpy_deg is None else np.radians(point.rpy_deg)
            poses[point.t] = last = np.concatenate([point.position or last[:ROLL], turn])
        return list(poses), np.array(list(poses.values()))


@dataclass(frozen=True)
class Steps(Pointed):
    """Jumps to each point at its time."""

    kind: Literal["steps"] = "steps"
    hold: Duration = 3.0  # s after the last

    def curve(self) -> Curve:
        times, poses = self.poses()
        pieces = np.zeros((len(poses), CHANNELS, 6))
        pieces[:, :PHASE, 0] = poses  # each quintic's constant
        return Curve(np.array([*times, times[-1] + self.hold]), pieces)


@dataclass(frozen=True)
class Waypoints(Pointed):
    """Passes through each point at its time. A repeated pose is held."""

    kind: Literal["waypoints"] = "waypoints"

    def curve(self) -> Curve:
        times, poses = self.poses()
        spans = np.diff(times)[:, None]
        slopes = np.diff(poses, axis=0) / spans
        before, after = slopes[:-1], slopes[1:]
        states = np.zeros((len(times), 3, 6))
        states[:, VALUE] = poses
        # The harmonic mean of the slopes, as in PCHIP, keeps overshoot small.
        np.divide(2 * before * after, before + after, states[1:-1, RATE], where=before * after > 0)
        bends = 2 * (after - before) / (spans[:-1] + spans[1:])
        states[1:-1, ACCELERATION] = np.where(before * after != 0, bends, 0.0)  # 0 beside a hold
        return through(times, states)


@dataclass(frozen=True)
class Sines(Anchored):
    kind: Literal["sines"] = "sines"
    duration: Duration = 20.0
    amplitude: Triple = ZERO
    frequency_hz: Frequencies = (0.2, 0.2, 0.2)
    rpy_amplitude_deg: Triple = ZERO
    rpy_frequency_hz: Frequencies = (0.2, 0.2, 0.2)

    def curve(self) -> Curve:
        amplitudes = np.concatenate([self.amplitude, np.radians(self.rpy_amplitude_deg)])
        ratios = math.tau * np.array(self.frequency_hz + self.rpy_frequency_hz)
        return self.periodic(self.duration, np.column_stack([amplitudes, ratios, np.zeros(6)]))


@dataclass(frozen=True)
class Circle(Anchored):
    """Anticlockwise, about a centre that lies `radius` along -x."""

    kind: Literal["circle"] = "circle"
    duration: Duration = 19.0
    radius: Positive = 1.0
    period: Period = 8.0

    def curve(self) -> Curve:
        waves, rate = np.zeros((6, 3)), math.tau / self.period
        waves[X], waves[Y] = (self.radius, rate, math.pi / 2), (self.radius, rate, 0.0)
        return self.periodic(self.duration, waves)


@dataclass(frozen=True)
class FigureEight(Anchored):
    kind: Literal["figure_eight"] = "figure_eight"
    duration: Duration = 23.0
    radius: Positive = 1.0  # m along x, and half that along y
    period: Period = 10.0

    def curve(self) -> Curve:
        waves, rate = np.zeros((6, 3)), math.tau / self.period
        waves[X], waves[Y] = (self.radius, rate, 0.0), (self.radius / 2, 2 * rate, 0.0)
        return self.periodic(self.duration, waves)


@dataclass(frozen=True)
class Sweep(Anchored):
    """The paper's sine along x, whose frequency rises and falls over `duration`."""

    kind: Literal["sweep"] = "sweep"
    duration: Duration = 95.0
    amplitude: Positive = 1.2
    peak_acceleration: Positive = 5.9
    pitch_deg: Real = 0.0  # of the reference, at x = amplitude

    def curve(self) -> Curve:
        knots = np.array([0.0, 25.8, 49.0, 74.0, 95.0]) * self.duration / 95
        envelope = np.array([0.0, 1.66, 5.9, 1.66, 0.0]) * self.peak_acceleration / 5.9
        rate, spans = np.sqrt(envelope / self.amplitude), np.diff(knots)
        change = np.array([0, rate[2] / knots[2], 0, -rate[2] / (knots[4] - knots[2]), 0])
        # The rate is a cubic between knots, and this is its integral.
        gained = spans * (rate[:-1] + rate[1:]) / 2 - spans**2 * np.diff(change) / 12
        phase = np.column_stack([np.append(0, np.cumsum(gained)), rate, change])
        waves = np.zeros((6, 3))
        waves[X], waves[PITCH] = (self.amplitude, 1, 0), (math.radians(self.pitch_deg), 1, 0)
        return self.waving(knots.tolist(), phase, waves)


@dataclass(frozen=True)
class Recorded(Anchored):
    """A file of poses. Its first row is at t = 0, after a lead-in from the hover point."""

    kind: Literal["csv"] = "csv"
    file: str = ""
    source: str | None = None  # the topic or body, in a file that has several
    columns: str = ""  # as --columns
    up_axis: FileUp | None = None  # the format's own if absent
    offset: Triple = ZERO  # m, added to every position
    smoothing_hz: Annotated[float, Ge(0.05), Le(10)] = 1.5

    def __post_init__(self) -> None:
        if not self.file:
            raise ValueError('needs `file = "trajectory.csv"`')


class _ByKind:
    """Tells pydantic to choose by `kind`, without importing it."""

    def __get_pydantic_core_schema__(self, union: Any, handler: Any) -> Any:
        choices = {member.kind: handler.generate_schema(member) for member in get_args(union)}
        return {"type": "tagged-union", "choices": choices, "discriminator": "kind"}


Reference = Annotated[
    Hover | Steps | Waypoints | Sines | Circle | FigureEight | Sweep | Recorded, _ByKind()
]
