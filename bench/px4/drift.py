"""How far a tilted estimate alone would push a vehicle that PX4's position loop holds."""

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
    """The error in m under that push, from rest. The attitude loop is taken to be instant.

    PX4 has a P loop on the position around a PID loop on the velocity.
    """
    position, p, i, d = (gains[name] for name in GAINS)
    loop = [1 + max(d, 0), p, i + p * position, i * position]
    numerator, denominator = signal.bilinear([1, 0], loop, fs=1 / period)
    return np.asarray(signal.lfilter(numerator, denominator, push, axis=0))
