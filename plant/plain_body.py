"""A rigid body above a floor, for a computer that has no PyBullet.

It takes PyBullet's steps: the velocities first, then the floor's impulses, and then the pose.
So the two agree to rounding in the air, and closely on the floor.
"""

from typing import NamedTuple

import numpy as np

from nodes.model.clearance import feet
from nodes.model.kernel import entry, kernel
from nodes.model.quantities import GRAVITY, IDENTITY, ZERO, Array1, Array2, Quat, Vec3
from nodes.model.so3 import (
    add,
    compose,
    cross,
    dot,
    exp,
    norm,
    normalise,
    rotate,
    scale,
    store,
    sub,
    times,
    unrotate,
    vec_at,
)
from plant.legs import FRICTION, leg_for
from plant.tool import UNTOUCHED, Tool

UP = (0.0, 0.0, 1.0)
SWEEPS = 50  # over the feet, each of which changes what the others must bear
# The columns of a foot's row: its centre, and the floor's impulses on it in this step.
CENTRE, GRIP, PUSH, COLUMNS = 0, 3, 6, 7
# A surface's row has the tool's tip in the place of a foot, and then the surface itself.
MIDDLE, NORMAL, STIFFNESS, DAMPING, SLIDING, BEARS = 7, 10, 13, 14, 15, 16


class _Model(NamedTuple):
    mass: float
    inertia: Vec3
    axes: Quat
    period: float
    foot_radius: float
    stiffness: float
    damping: float
    friction: float


class PlainBody:
    """The attributes hold the true state. `spin` is the angular velocity in the world frame.

    `inertia` is about the principal axes, whose attitude on the body is `axes`.
    """

    def __init__(
        self,
        mass: float,
        inertia: Vec3,
        gear_height: float,
        period: float,
        tool: Tool | None = None,
        axes: Quat = IDENTITY,
    ) -> None:
        self._model = _Model(mass, inertia, axes, period, gear_height, *leg_for(mass), FRICTION)
        centres = feet(gear_height)
        self._feet = np.zeros((len(centres), COLUMNS))
        self._feet[:, CENTRE:GRIP] = centres
        self._tool, self._surfaces = tool, _rows_of(tool) if tool else np.zeros((0, BEARS + 1))
        self.contact: tuple[float, ...] = UNTOUCHED if tool else ()  # as in `Truth`
        self.place((0.0, 0.0, gear_height), (1.0, 0.0, 0.0, 0.0))

    def remove_floor(self) -> None:
        self._feet = np.zeros((0, COLUMNS))  # only the feet ever meet it

    def set_mass(self, mass: float, inertia: Vec3) -> None:
        self._model = self._model._replace(mass=mass, inertia=inertia)

    def place(
        self, position: Vec3, attitude: Quat, velocity: Vec3 = ZERO, spin: Vec3 = ZERO
    ) -> None:
        self.position, self.attitude, self.velocity, self.spin = position, attitude, velocity, spin

    def step(self, force: Vec3, moment: Vec3) -> None:
        """Advance one period under a world-frame force at the centre of mass, and a moment."""
        if self._tool:
            self._surfaces[:, BEARS] = self._tool.borne_by(self.position, self.attitude)
        self.position, self.attitude, self.velocity, self.spin, contact = _step(
            self._model,
            self._feet,
            self._surfaces,
            self.position,
            self.attitude,
            self.velocity,
            self.spin,
            force,
            moment,
        )
        if self._tool:
            self.contact = contact

    def close(self) -> None:
        """It holds nothing."""


def _rows_of(tool: Tool) -> Array2:
    return np.array(
        [
            [
                *tool.tip,
                *UNTOUCHED,
                *each.position,
                *each.outwards,
                each.stiffness,
                damping,
                each.friction,
                0.0,
            ]
            for each, damping in zip(tool.surfaces, tool.dampings, strict=True)
        ]
    )


@kernel
def _per_inertia(model: _Model, a: Vec3) -> Vec3:
    """J⁻¹·a."""
    (x, y, z), moments = unrotate(model.axes, a), model.inertia
    return rotate(model.axes, (x / moments[0], y / moments[1], z / moments[2]))


@kernel
def _pushed(model: _Model, arm: Vec3, up: Vec3, depth: float, rising: float, push: float) -> float:
    """A better guess than `push` at a leg's impulse, which can't pull.

    The spring and damper act on the motion at the end of the step, which is stable at any period.
    """
    lever = cross(arm, up)
    mobility = 1 / model.mass + dot(lever, _per_inertia(model, lever))  # m/s for each N·s
    resistance = model.period * (model.damping + model.period * model.stiffness)
    wanted = model.period * model.stiffness * depth - resistance * rising
    return max(0.0, push + (wanted - push) / (1 + resistance * mobility))


@kernel
def _gripped(model: _Model, arm: Vec3, slip: Vec3, grip: Vec3, push: float) -> Vec3:
    """A better guess than `grip` at the impulse that stops a foot, as far as friction can."""
    greatest_mobility = 1 / model.mass + dot(arm, arm) / min(model.inertia)
    wanted = sub(grip, scale(1 / greatest_mobility, slip))
    size, limit = norm(wanted), model.friction * push
    return wanted if size <= limit else scale(limit / size, wanted)


@kernel
def _touch(
    model: _Model, row: Array1, arm: Vec3, up: Vec3, depth: float, velocity: Vec3, rate: Vec3
) -> tuple[Vec3, Vec3]:
    """One sweep at one contact, whose impulses so far are in its row."""
    motion = add(velocity, cross(rate, arm))
    rising = dot(motion, up)
    slip = sub(motion, scale(rising, up))
    push = _pushed(model, arm, up, depth, rising, row[PUSH])
    grip = _gripped(model, arm, slip, vec_at(row, GRIP), push)
    impulse = add(scale(push - row[PUSH], up), sub(grip, vec_at(row, GRIP)))
    store(row, GRIP, grip)
    row[PUSH] = push
    return (
        add(velocity, scale(1 / model.mass, impulse)),
        add(rate, _per_inertia(model, cross(arm, impulse))),
    )


@kernel
def _after_surfaces(
    model: _Model, surfaces: Array2, position: Vec3, attitude: Quat, velocity: Vec3, rate: Vec3
) -> tuple[Vec3, Vec3]:
    """As `_after_floor`, for the tool's tip."""
    surfaces[:, GRIP : PUSH + 1] = 0.0
    for _ in range(SWEEPS):
        for row in surfaces:
            tip, normal = vec_at(row, CENTRE), vec_at(row, NORMAL)
            depth = dot(sub(vec_at(row, MIDDLE), add(position, rotate(attitude, tip))), normal)
            if row[BEARS] and depth > 0.0:
                mass, inertia, axes, period = model.mass, model.inertia, model.axes, model.period
                stiffness, damping, friction = row[STIFFNESS], row[DAMPING], row[SLIDING]
                its = _Model(mass, inertia, axes, period, 0.0, stiffness, damping, friction)
                up = unrotate(attitude, normal)
                velocity, rate = _touch(its, row, tip, up, depth, velocity, rate)
    return velocity, rate


@kernel
def _after_floor(
    model: _Model, feet: Array2, height: float, up: Vec3, velocity: Vec3, rate: Vec3
) -> tuple[Vec3, Vec3]:
    """The velocity and rate that the floor leaves. All vectors are in the body frame."""
    for foot in feet:
        store(foot, GRIP, ZERO)
        foot[PUSH] = 0.0
    for _ in range(SWEEPS):
        touching = False
        for foot in feet:
            arm = sub(vec_at(foot, CENTRE), scale(model.foot_radius, up))
            depth = -height - dot(arm, up)
            if depth > 0.0:
                touching = True
                velocity, rate = _touch(model, foot, arm, up, depth, velocity, rate)
        if not touching:
            break
    return velocity, rate


@entry
def _step(
    model: _Model,
    feet: Array2,
    surfaces: Array2,
    position: Vec3,
    attitude: Quat,
    velocity: Vec3,
    spin: Vec3,
    force: Vec3,
    moment: Vec3,
) -> tuple[Vec3, Quat, Vec3, Vec3, tuple[float, float, float, float]]:
    period, rate = model.period, unrotate(attitude, spin)
    acceleration = sub(scale(1 / model.mass, force), scale(GRAVITY, UP))
    momentum = rotate(model.axes, times(model.inertia, unrotate(model.axes, rate)))
    turning = sub(unrotate(attitude, moment), cross(rate, momentum))
    velocity = unrotate(attitude, add(velocity, scale(period, acceleration)))
    rate = add(rate, scale(period, _per_inertia(model, turning)))
    velocity, rate = _after_floor(model, feet, position[2], unrotate(attitude, UP), velocity, rate)
    free = velocity
    velocity, rate = _after_surfaces(model, surfaces, position, attitude, velocity, rate)
    touch = rotate(attitude, scale(model.mass / period, sub(velocity, free)))
    contact = touch + (surfaces[:, PUSH].sum() / period,)
    velocity, spin = rotate(attitude, velocity), rotate(attitude, rate)
    attitude = normalise(compose(exp(scale(period, spin)), attitude))
    return add(position, scale(period, velocity)), attitude, velocity, spin, contact
