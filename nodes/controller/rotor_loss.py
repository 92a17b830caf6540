"""Whether the loss of one rotor explains what the commands don't.

A lost rotor leaves a residual along its own column of the allocation matrix, in force and moment at
once, which wind, a payload or a wrong inertia doesn't.

A rotor that pushes through the centre of mass leaves almost only a force, as wind does. So its loss
must also show in its small drag moment, which takes longer to stand out of the noise.

A gust that comes at the same time spoils the force, but not the moment. So a close fit of the
moment will do, for a tilted rotor: it turns the body about the vertical, which no load can.

Near the floor, the floor's push hides part of that residual. But the floor can only raise the side
that is low. So there a looser fit will do, for a rotor whose own side has dipped.

A tool's tip can be pushed much as a rotor pulls. So near a surface, the loss must show in the
part of the residual that no force at the tip could make, and leave a force that the surface could.
"""

import math

from nodes.model.kernel import kernel
from nodes.model.quantities import UP, ZERO, Vec3
from nodes.model.so3 import add, cross, dot, norm, scale, sub

LEAST_LOSS, MOST_LOSS = 0.55, 1.5  # of that rotor's wrench
LEAST_FIT = 0.93  # of the residual's square, that the loss must explain
LOSS_ON_FLOOR, FIT_ON_FLOOR = 0.42, 0.78  # the same, leaving out the vertical force
FIT_UNLIKE_TIP = 0.85  # near a surface, where only a part of the residual tells
DOUBT_AT_TIP, DOUBT_OF_FRICTION = 0.4, 0.2  # of the rotor's force; and added to the coefficient
LIKE_WIND = 0.15  # a rotor's moment, over the arm and its force, below which wind could pass for it
LEAST_OF_ITS_MOMENT = 0.4  # that must then be missing
FIT_OF_MOMENT = 0.95  # in a gust
UNLIKE_A_LOAD = 0.35  # the share of a rotor's moment that must then be about the vertical
MOST_GUST = 0.9  # of the force that was lost. At 1, a moment with no force would pass
LOSS_BESIDE_LAG = 0.4  # that must be left, if the rotors are as slow as their file says
LEAST_DIP = math.radians(3)
LEAST_UNLIKE_TIP = 0.1  # of a rotor's wrench; with less, only leaving the surface can tell
# With less than the first, a gust could make as much. So the second, a share of its pull along the
# surface, must show too.
PLAINLY_UNLIKE_TIP, SLIPPING = 0.35, 0.45
Load = tuple[Vec3, Vec3]  # a force, and a moment over the arm


@kernel
def product(a: Load, b: Load) -> float:
    return dot(a[0], b[0]) + dot(a[1], b[1])


@kernel
def _explains(lost: Load, residual: Load, least_loss: float, least_fit: float) -> bool:
    along, whole = product(lost, residual), product(lost, lost)
    fits = along**2 > least_fit * whole * product(residual, residual)
    return fits and least_loss < along / whole < MOST_LOSS


@kernel
def explains_in_the_air(lost: Load, residual: Load) -> bool:
    return _explains(lost, residual, LEAST_LOSS, LEAST_FIT)


@kernel
def explains_in_a_gust(lost: Load, residual: Load, up: Vec3) -> bool:
    force, moment = lost
    yawing = min(abs(dot(moment, up)), abs(dot(moment, UP)))  # in the world, and on the body
    if yawing <= UNLIKE_A_LOAD * max(norm(moment), norm(force)):
        return False
    missing = scale(dot(residual[1], moment) / dot(moment, moment), force)
    return norm(sub(residual[0], missing)) < MOST_GUST * norm(missing) and _explains(
        (ZERO, moment), (ZERO, residual[1]), LEAST_LOSS, FIT_OF_MOMENT
    )


@kernel
def is_more_than_lag(lost: Load, residual: Load, lagging: Load) -> bool:
    """`lagging` is what sound rotors would fail to give, for want of acceleration."""
    return product(lost, residual) + product(lost, lagging) > LOSS_BESIDE_LAG * product(lost, lost)


@kernel
def is_not_wind(lost: Load, smooth_moment: Vec3) -> bool:
    force, moment = lost
    if norm(moment) > LIKE_WIND * norm(force):
        return True
    return dot(smooth_moment, moment) > LEAST_OF_ITS_MOMENT * dot(moment, moment)


@kernel
def _without_lift(load: Load, up: Vec3) -> Load:
    return sub(load[0], scale(dot(load[0], up), up)), load[1]


@kernel
def explains_on_floor(lost: Load, residual: Load, up: Vec3) -> bool:
    tipping = (lost[1][0], lost[1][1], 0.0)
    dipped = dot(cross(up, UP), tipping) > LEAST_DIP * norm(tipping)
    return dipped and _explains(
        _without_lift(lost, up), _without_lift(residual, up), LOSS_ON_FLOOR, FIT_ON_FLOOR
    )


@kernel
def _force_at_tip(load: Load, tip: Vec3) -> Vec3:
    """The one that fits it best."""
    pulled = add(load[0], cross(load[1], tip))
    return scale(1 / (1 + dot(tip, tip)), add(pulled, scale(dot(pulled, tip), tip)))


@kernel
def part_unlike_tip(load: Load, tip: Vec3) -> Load:
    force = _force_at_tip(load, tip)
    return sub(load[0], force), sub(load[1], cross(tip, force))


@kernel
def explains_in_touch(lost: Load, residual: Load, tip: Vec3, normal: Vec3, friction: float) -> bool:
    """With a force at the tip that the surface could give. `normal` is in the body frame."""
    telling, unlike_tip = part_unlike_tip(lost, tip), part_unlike_tip(residual, tip)
    felt, own = _force_at_tip(residual, tip), _force_at_tip(lost, tip)
    share = math.sqrt(product(telling, telling) / product(lost, lost))
    across = sub(own, scale(dot(own, normal), normal))
    slips = dot(felt, across) > SLIPPING * dot(across, across)
    if share < LEAST_UNLIKE_TIP or (share < PLAINLY_UNLIKE_TIP and not slips):
        return False
    rest = sub(felt, own)
    pressing, doubt = dot(rest, normal), DOUBT_AT_TIP * norm(lost[0])
    sliding = norm(sub(rest, scale(pressing, normal)))
    possible = pressing > -doubt and sliding < (friction + DOUBT_OF_FRICTION) * pressing + doubt
    return possible and _explains(telling, unlike_tip, LEAST_LOSS, FIT_UNLIKE_TIP)
