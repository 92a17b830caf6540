"""A linear model of PX4's position loop: how far a tilted estimate would push the vehicle."""

import numpy as np
from scipy import signal
from scipy.spatial.transform import Rotation

from bench.px4.parameters import Parameters
from nodes.model.quantities import GRAVITY, Array

GAINS = ("MPC_XY_P", "MPC_XY_VEL_P_ACC", "MPC_XY_VEL_I_ACC", "MPC_XY_VEL_D_ACC")


def false_push(believed: Array, true: Array) -> Array:
    """The acceleration in x and y that comes of holding the `believed` attitudes level, in m/s²."""
    estimate, truth = (Rotation.from_quat(each, scalar_first=True) for each in (believed, true))
    return GRAVITY * (truth * estimate.inv()).apply([0.0, 0.0, 1.0])[:, :2]


def drift(push: Array, period: float, gains: Parameters) -> Array:
    """The error in m under that push, from rest. The attitude loop is taken to be instant."""
    numerator, denominator = signal.bilinear([1, 0], _loop(gains), fs=1 / period)
    return np.asarray(signal.lfilter(numerator, denominator, push, axis=0))


def grows(gains: Parameters) -> bool:
    """Whether it is unstable, once the attitude loop has its lag."""
    lag = 1 / min(gains["MC_ROLL_P"], gains["MC_PITCH_P"])
    return bool(np.roots([lag, *_loop(gains)]).real.max() > 0)


def _loop(gains: Parameters) -> list[float]:
    """The characteristic polynomial of a P loop on the position, around a PID on the velocity."""
    position, p, i, d = (gains[name] for name in GAINS)
    return [1 + max(d, 0), p, i + p * position, i * position]
