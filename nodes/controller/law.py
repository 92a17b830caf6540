"""The control law of Franchi et al., with the corrections listed in `docs/method.md`."""

from typing import NamedTuple

from nodes.model.curve import Setpoint
from nodes.model.kernel import entry, kernel
from nodes.model.quantities import GRAVITY, ZERO, Array1, Quat, Vec3
from nodes.model.so3 import (
    add,
    between,
    by_inertia,
    compose,
    cross,
    exp,
    log,
    norm,
    normalise,
    quat_at,
    scale,
    store,
    sub,
    times,
    unrotate,
    vec_at,
)

FILTER_DAMPING = 0.8
# In an upset R_d swings faster than the rotors can follow, and feeding that forward overturns
# the vehicle. The sweep needs 1.3 rad/s.
FASTEST_FEEDFORWARD = 2.0  # rad/s


class Gains(NamedTuple):
    position: Vec3  # the diagonal of K_p
    velocity: Vec3  # and of K_v
    attitude: float  # k_R
    rate: float  # k_ω


class Tuning(NamedTuple):
    inertia: Vec3
    gains: Gains
    bandwidth: float  # of the filter on R_d, rad/s
    rate_share: float  # of that filter's two outputs that is fed forward, 0 or 1
    change_share: float
    lead: float  # s by which the force leads, for the rotors' lag
    products: Vec3 = ZERO  # of inertia


class Foreseen(NamedTuple):
    """The offset R_rᵀ·R_d that the reference alone calls for, and its motion."""

    offset: Quat
    rate: Vec3
    change: Vec3


@entry
def reference_force(
    position: Vec3,
    velocity: Vec3,
    target: Setpoint,
    disturbance: Vec3,
    mass: float,
    gains: Gains,
) -> Vec3:
    """f_r = m·a_r + m·g·e3 - K_p·e_p - K_v·e_v, less any disturbance."""
    feedback = add(
        times(gains.position, sub(position, target.position)),
        times(gains.velocity, sub(velocity, target.velocity)),
    )
    return sub(
        scale(mass, add(target.acceleration, (0.0, 0.0, GRAVITY))), add(feedback, disturbance)
    )


@kernel
def desired_motion(offset: Quat, rate: Vec3, change: Vec3, target: Setpoint) -> tuple[Vec3, Vec3]:
    """ω_d and its derivative, from the reference's and those of the offset R_rᵀ·R_d."""
    carried = unrotate(offset, target.rate)
    return add(carried, rate), add(
        add(unrotate(offset, target.rate_change), cross(carried, rate)), change
    )


@kernel
def follow(memory: Array1, offset: Quat, dt: float, bandwidth: float) -> tuple[Vec3, Vec3]:
    """One step of a second-order filter on SO(3). Returns its rate and angular acceleration."""
    attitude, rate = quat_at(memory, 0), vec_at(memory, 4)
    if dt == 0.0:
        attitude, rate = offset, (0.0, 0.0, 0.0)
    pull = scale(bandwidth**2, log(between(attitude, offset)))
    change = sub(pull, scale(2 * FILTER_DAMPING * bandwidth, rate))
    dt = min(dt, 0.5 / bandwidth)  # stays stable over a stall
    rate = add(rate, scale(dt, change))
    store(memory, 0, normalise(compose(attitude, exp(scale(dt, rate)))) + rate)
    if norm(rate) > FASTEST_FEEDFORWARD:
        return scale(FASTEST_FEEDFORWARD / norm(rate), rate), (0.0, 0.0, 0.0)
    return rate, change


@kernel
def moment(
    attitude: Quat,
    rate: Vec3,
    desired: Quat,
    desired_rate: Vec3,
    desired_change: Vec3,
    inertia: Vec3,
    gains: Gains,
    products: Vec3 = ZERO,
) -> Vec3:
    """The moment, ω × Jω - k_R·e_R - k_ω·e_ω - J·(ω × Rᵀ·R_d·ω_d - Rᵀ·R_d·ω̇_d)."""
    error = between(desired, attitude)
    e_r = scale(2 * error[0], (error[1], error[2], error[3]))  # ½(R_dᵀR - RᵀR_d)ᵛ
    carried = unrotate(error, desired_rate)
    e_w = sub(rate, carried)
    feedback = add(scale(gains.attitude, e_r), scale(gains.rate, e_w))
    change = sub(unrotate(error, desired_change), cross(rate, carried))
    gyroscopic = cross(rate, by_inertia(inertia, products, rate))
    return add(sub(gyroscopic, feedback), by_inertia(inertia, products, change))


@entry
def track(
    attitude: Quat,
    rate: Vec3,
    force: Vec3,
    desired: Quat,
    target: Setpoint,
    foreseen: Foreseen,
    memory: Array1,
    dt: float,
    tuning: Tuning,
) -> tuple[Vec3, Vec3]:
    """The body force before saturation, and the moment.

    The filter supplies whatever motion of R_d wasn't `foreseen`.
    """
    offset = between(target.attitude, desired)
    found_rate, found_change = follow(
        memory, between(foreseen.offset, offset), dt, tuning.bandwidth
    )
    desired_rate, desired_change = desired_motion(
        offset,
        add(foreseen.rate, scale(tuning.rate_share, found_rate)),
        add(foreseen.change, scale(tuning.change_share, found_change)),
        target,
    )
    inertia, products, gains = tuning.inertia, tuning.products, tuning.gains
    return (
        unrotate(compose(attitude, exp(scale(tuning.lead, rate))), force),
        moment(attitude, rate, desired, desired_rate, desired_change, inertia, gains, products),
    )
