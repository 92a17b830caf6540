"""The desired attitude R_d: the nearest to the reference that can give the force f_r."""

import math

from nodes.model.kernel import entry, kernel
from nodes.model.quantities import UP, Array2, Quat, Vec3
from nodes.model.so3 import (
    between,
    compose,
    cross,
    dot,
    exp,
    log,
    norm,
    normalise,
    rotate,
    unrotate,
)

BISECTIONS = 30
NEAR_B1R = 0.4  # the sine of the angle between b3d and b1r
ROUNDING = 1e-9  # N
SMOOTH_SHARE = 0.85  # of a declared bound that a smooth R_d uses; the rest is left for feedback


@kernel
def lean_of(force: Vec3, reference: Quat) -> tuple[float, float, float]:
    """The angle φ from b3r to the force, and the force's heading in the reference frame.

    A force along ±b3r has no heading, and is given that of b1r.
    """
    x, y, z = unrotate(reference, force)
    lateral = math.hypot(x, y)
    if lateral < 1e-12:
        return (math.pi if z < -1e-12 else 0.0), 1.0, 0.0
    return math.atan2(lateral, z), x / lateral, y / lateral


@kernel
def tilted(reference: Quat, angle: float, x: float, y: float) -> Quat:
    """R_d with b3d turned by `angle` from b3r towards the heading (x, y), and b2d ∝ b3d × b1r."""
    if angle == 0.0:
        return reference
    b3 = (math.sin(angle) * x, math.sin(angle) * y, math.cos(angle))
    # In the reference frame that is a roll and then a pitch. Where b3d is along b1r, any roll does.
    across = math.hypot(b3[1], b3[2])
    roll = math.atan2(-b3[1], b3[2]) if across > 1e-12 else 0.0
    pitch = math.atan2(b3[0], across)
    return normalise(compose(reference, compose(exp((roll, 0.0, 0.0)), exp((0.0, pitch, 0.0)))))


@kernel
def least_tilt(lean: float, widest: float, smoothing: float) -> float:
    """Smallest turn that leaves the force within `widest` of the body's axis, in radians.

    With `smoothing`, an angle, the turn starts that much earlier and nears the bound along an
    arctangent, which removes the kink. Smoothing only adds to the turn, so it stays feasible.
    """
    if smoothing == 0.0 or widest == 0.0:
        return max(0.0, lean - widest)
    band = min(smoothing, widest)
    if lean <= widest - band:
        return 0.0
    into = lean - (widest - band)
    return into - band * (2 / math.pi) * math.atan(math.pi / 2 * into / band)


@kernel
def closed_form(
    force: Vec3, reference: Quat, radius: float, half_angle: float, smoothing: float
) -> Quat:
    """R_d for a cylinder of `radius` or a cone of `half_angle`. The other is 0."""
    size = norm(force)
    if size < 1e-12:
        return reference
    lean, x, y = lean_of(force, reference)
    widest = half_angle + math.asin(min(1.0, radius / size))
    if smoothing:
        widest *= SMOOTH_SHARE
    return tilted(reference, least_tilt(lean, widest, smoothing), x, y)


@entry
def round_attitude(
    force: Vec3, reference: Quat, radius: float, half_angle: float, smoothing: float
) -> Quat:
    return closed_form(force, reference, radius, half_angle, smoothing)


@kernel
def _faces_reach(faces: Array2, x: float, y: float, thrust: float) -> float:
    """How far a polytope extends along the heading (x, y) at this thrust."""
    reach = math.inf
    for face in faces:
        room, approach = face[3] - face[2] * thrust, face[0] * x + face[1] * y
        if room < -ROUNDING:
            return 0.0
        if approach > ROUNDING:
            reach = min(reach, room / approach)
    return max(0.0, reach)


@entry
def faces_reach(faces: Array2, x: float, y: float, thrust: float) -> float:
    return _faces_reach(faces, x, y, thrust)


@entry
def faces_attitude(force: Vec3, reference: Quat, faces: Array2, smoothing: float) -> Quat:
    """R_d for a polytope, by bisection on the widest angle that the force may keep."""
    lean, x, y = lean_of(force, reference)
    inside, outside = 0.0, math.pi / 2
    for _ in range(BISECTIONS):
        angle = (inside + outside) / 2
        u1, u2, u3 = unrotate(tilted(reference, lean - angle, x, y), force)
        if abs(x) > abs(y) and math.cos(lean - angle) < NEAR_B1R:  # `continued` keeps the heading
            u1, u2 = x * norm(force) * math.sin(angle), y * norm(force) * math.sin(angle)
        lateral = max(math.hypot(u1, u2), 1e-300)
        if lateral <= _faces_reach(faces, u1 / lateral, u2 / lateral, u3):
            inside = angle
            if least_tilt(lean, inside, smoothing) == 0.0:  # and a wider one changes nothing
                break
        else:
            outside = angle
    return tilted(reference, least_tilt(lean, inside, smoothing), x, y)


@entry
def in_body(attitude: Quat, force: Vec3) -> Vec3:
    return unrotate(attitude, force)


@entry
def part_way(force: Vec3, reference: Quat, share: float) -> Quat:
    """R_d for a turn of `share`·φ."""
    lean, x, y = lean_of(force, reference)
    return tilted(reference, share * lean, x, y)


@entry
def nudged(attitude: Quat, turn: Vec3) -> Quat:
    return normalise(compose(attitude, exp(turn)))


@entry
def continued(desired: Quat, reference: Quat, last: Quat, turn: float) -> tuple[Quat, Quat, bool]:
    """R_d with its heading carried on from the `last` offset R_rᵀ·R_d, turned by `turn` at most.

    Where b3d passes b1r, b3d × b1r spins and then reverses. Either sign of it will do there.
    Also returns the new offset, and whether it has yet to rejoin the paper's.
    """
    offset = between(reference, desired)
    b3, before = rotate(offset, UP), rotate(last, UP)
    carried = compose(normalise((1.0 + dot(before, b3) + 1e-12,) + cross(before, b3)), last)
    twist, across = log(between(carried, offset))[2], math.hypot(b3[1], b3[2])
    reversed_ = b3[2] < NEAR_B1R and abs(twist) > math.pi / 2
    wanted = twist - math.copysign(math.pi, twist) if reversed_ else twist
    step = min(abs(wanted), turn * across**2)
    offset = normalise(compose(carried, exp((0.0, 0.0, math.copysign(step, wanted)))))
    return compose(reference, offset), offset, reversed_ or step < abs(wanted) or across < NEAR_B1R


@entry
def offset_of(desired: Quat, reference: Quat) -> tuple[Quat, bool]:
    """R_rᵀ·R_d, and whether b3d is near b1r."""
    offset = between(reference, desired)
    b3 = rotate(offset, UP)
    return offset, math.hypot(b3[1], b3[2]) < NEAR_B1R
