"""Where the loop is tested: hovers that stand for the extremes of a reference, and its rests.

A hover can't accelerate. So a lateral force is stood in for by the tilt at which the weight pulls
the same way in the body's frame. That puts any controller and the rotors under the same strain.
"""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from bench.running.stability.touching import Touch, touches_of
from nodes.model import angles
from nodes.model.curve import ACCELERATION, RATE, ROLL, VALUE, YAW, in_body
from nodes.model.quantities import GRAVITY, IDENTITY, UP, Array, Quat, Vec3, as_vec3
from nodes.runtime.faults import Fault
from scenarios.plan import Plan
from scenarios.stretches import stretches_of

STEP = 0.02  # s between the samples of the reference
ALIKE = math.radians(2)  # attitudes nearer than this are one pose
WORTH_TESTING = 0.5  # of the greatest lean, for one in another direction
QUARTER_TURN = math.pi / 2
AT_REST, DWELLING = 1e-3, 0.5  # for its rates and accelerations; s
MOST_RESTS = 8  # that are tested besides the extremes
# Faults that change the loop's dynamics, or its load.
SHAPING = {"delay", "latency", "jitter", "loss", "bursts", "scale"}
LOADING = {"payload", "shift", "weak", "gust"}


@dataclass(frozen=True)
class Pose:
    why: str
    t: float  # s, when the reference is there
    position: Vec3
    rpy_deg: Vec3
    passing: bool  # whether the reference only passes through it
    faults: tuple[Fault, ...]  # those that last, from power-on
    touch: Touch | None = None  # without one, the surfaces are taken away

    @property
    def attitude(self) -> Quat:
        return angles.quaternion(self.rpy_deg)

    @property
    def tilt(self) -> float:
        return angles.tilt(self.attitude)

    @property
    def loaded(self) -> bool:
        return any(fault.kind in LOADING for fault in self.faults)

    @property
    def name(self) -> str:
        named = zip(("roll", "pitch", "yaw"), self.rpy_deg, strict=True)
        turns = [f"{round(angle)}° of {axis}" for axis, angle in named if round(angle)]
        touching = f", {self.touch.name}" if self.touch else ""
        return f"{' and '.join(turns) or 'a level hover'}{touching} ({self.why})"

    def tilted_by(self, share: float) -> "Pose":
        roll, pitch, yaw = self.rpy_deg
        return replace(self, rpy_deg=(share * roll, share * pitch, yaw))


def lasting(plan: Plan, kinds: set[str]) -> tuple[Fault, ...]:
    """Those of the scenario's faults that are in force when its reference ends."""
    return tuple(
        fault
        for fault in plan.scenario.faults
        if fault.kind in kinds
        and fault.target != "serial"
        and (fault.duration is None or (fault.at or 0.0) + fault.duration >= plan.curve.end)
    )


def poses_of(plan: Plan) -> list[Pose]:
    """The start comes first."""
    reference = _Reference(plan)
    found: list[Pose] = []
    for pose in reference.start() + reference.tilts() + reference.forces() + reference.headings():
        if not any(_alike(pose, earlier) for earlier in found):
            found.append(pose)
    most = len(found) + MOST_RESTS
    for rest in reference.rests():
        if any(_alike(rest, earlier) for earlier in found):
            found = [replace(each, passing=False) if _alike(rest, each) else each for each in found]
        elif len(found) < most:
            found.append(rest)
    return found + reference.touches()


def _alike(one: Pose, other: Pose) -> bool:
    near = abs(np.dot(one.attitude, other.attitude)) > math.cos(ALIKE / 2)
    return bool(near) and one.faults == other.faults


class _Reference:
    """The reference in samples. Each method gives the poses of one kind."""

    def __init__(self, plan: Plan) -> None:
        curve = plan.curve
        self._t = np.linspace(
            curve.start, curve.end, math.ceil((curve.end - curve.start) / STEP) + 1
        )
        self._channels = curve.channels(self._t)
        self._rests = _rests(self._channels)
        self._lasting = lasting(plan, SHAPING | LOADING)
        self._plan, self._mass = plan, plan.scenario.vehicle.mass

    def start(self) -> list[Pose]:
        """Without the faults that come later too, since those may as well steady the loop."""
        loaded = self._pose("the start", 0)
        early = tuple(fault for fault in self._lasting if fault.at is None)
        if early == self._lasting:
            return [loaded]
        return [
            replace(loaded, why="the start, with the lasting faults"),
            replace(loaded, faults=early),
        ]

    def tilts(self) -> list[Pose]:
        up = in_body(np.tile(UP, (len(self._t), 1)), self._channels)
        direction = np.arctan2(up[:, 1], up[:, 0])
        leans = np.arccos(np.clip(up[:, 2], -1, 1)) * np.exp(1j * direction)
        return [self._pose(f"its tilt at t = {self._t[i]:.1f} s", i) for i in _extremes(leans)]

    def forces(self) -> list[Pose]:
        force = self._mass * (self._channels[:, ACCELERATION, :3] + GRAVITY * np.array(UP))
        lateral = in_body(force, self._channels) @ (1, 1j, 0)
        return [
            self._pose(
                f"for {abs(lateral[i]):.1f} N of lateral force at t = {self._t[i]:.1f} s",
                i,
                _onto_vertical(force[i]),
            )
            for i in _extremes(lateral)
        ]

    def headings(self) -> list[Pose]:
        """The two ends of its range, and each quarter turn between them."""
        yaw = self._channels[:, VALUE, YAW]
        first = math.ceil(yaw.min() / QUARTER_TURN)
        quarters = [(first + more) * QUARTER_TURN for more in range(4)]
        wanted = [yaw.max(), yaw.min(), *(turn for turn in quarters if turn < yaw.max())]
        nearest = [int(np.argmin(np.abs(yaw - heading))) for heading in wanted]
        return [self._pose(f"its heading at t = {self._t[i]:.1f} s", i) for i in nearest]

    def rests(self) -> list[Pose]:
        """The longest comes first."""
        firsts = [rest.start for rest in sorted(self._rests, key=len, reverse=True)]
        return [self._pose(f"where it rests from t = {self._t[i]:.1f} s", i) for i in firsts]

    def touches(self) -> list[Pose]:
        return [
            replace(self._pose(f"as at t = {self._t[i]:.1f} s", i), touch=touch, passing=False)
            for i, touch in touches_of(self._plan, self._t, self._channels)
        ]

    def _pose(self, why: str, sample: int, turn: Quat = IDENTITY) -> Pose:
        """The reference's pose, after a `turn` in the world's frame."""
        state = self._channels[sample]
        attitude = angles.product(turn, angles.quaternion(np.degrees(state[VALUE, ROLL:]).tolist()))
        return Pose(
            why,
            float(self._t[sample]),
            as_vec3(state[VALUE, :ROLL]),
            as_vec3(np.degrees(angles.roll_pitch_yaw(attitude))),
            passing=not any(sample in rest for rest in self._rests),
            faults=self._lasting,
        )


def _rests(channels: Array) -> list[range]:
    """The samples of each stretch in which the reference stays still for a while."""
    still = np.abs(channels[:, RATE:]).max(axis=(1, 2)) < AT_REST
    return [rest for rest in stretches_of(still) if len(rest) > round(DWELLING / STEP)]


def _extremes(leans: Any) -> list[int]:
    """Of complex samples: the greatest, and the greatest the opposite way and to either side."""
    greatest = int(np.argmax(np.abs(leans)))
    if not abs(leans[greatest]):
        return []
    along = [(leans / leans[greatest] / way).real for way in (-1, 1j, -1j)]
    return [greatest, *(int(np.argmax(each)) for each in along if each.max() > WORTH_TESTING)]


def _onto_vertical(vector: Array) -> Quat:
    """The least turn that points it up."""
    x, y, z = vector.tolist()
    angle, across = math.atan2(math.hypot(x, y), z), math.atan2(-x, y)
    sine = math.sin(angle / 2)
    return math.cos(angle / 2), sine * math.cos(across), sine * math.sin(across), 0.0
