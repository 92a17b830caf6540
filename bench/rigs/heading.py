"""Which way the airframe faces within the markers' body, from two tips by hand.

The IMU and the markers can only be compared with each other. It takes a person, who can see the
nose, to tie them to the airframe. Only the direction of gravity is used, so turning does no harm.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.spatial.transform import Rotation

from hardware.calibration_steps import NOSE_DOWN, SIDE_DOWN, STEPS, STILL, TIP_DEG, Step
from nodes.errors import BenchFailure
from nodes.model import angles
from nodes.model.quantities import Array, as_vec3
from nodes.model.vehicle import Mount

DOWN = (0.0, 0.0, -1.0)
REACTION = 0.4  # of a step, that is left for reading the prompt and getting there
LEAST_TIP_DEG, LEAST_HOLD = 15.0, 1.0  # and s
GREATEST_WAVER_DEG = 10.0  # median, of the direction in which it is held
GREATEST_DISAGREEMENT_DEG = 10.0  # between the two tips
AGAIN = "Nothing was written. Calibrate again"


class Heading(NamedTuple):
    markers: Mount  # corrected
    disagreement_deg: float  # between the two tips
    standing_deg: float  # of the nose from the room's +x, during the first step


def find_heading(t: Array, attitude: Rotation, markers: Mount) -> Heading:
    """`t` counts from the first step. `attitude` is the body's, if the markers sit as given."""
    standing = attitude[_during(STILL, t)].mean()
    level, _ = Rotation.align_vectors([DOWN], [standing.inv().apply(DOWN)])
    down = level.apply(attitude.inv().apply(DOWN))
    nose = _tipped_towards(NOSE_DOWN, t, down)
    left = _tipped_towards(SIDE_DOWN, t, down)
    apart = math.remainder(left - nose - math.pi / 2, math.tau)
    _check_agreement(abs(math.degrees(apart)))
    correction = Rotation.from_euler("z", -(nose + apart / 2))
    corrected = correction * Rotation.from_quat(markers.attitude, scalar_first=True)
    return Heading(
        replace(markers, rpy_deg=as_vec3(rpy_deg(corrected).round(1) + 0.0)),
        abs(math.degrees(apart)),
        float(rpy_deg(standing * correction.inv())[2]),
    )


def rpy_deg(turn: Rotation) -> Array:
    return np.degrees(angles.roll_pitch_yaw(turn.as_quat(scalar_first=True).tolist()))


def _during(step: Step, t: Array) -> NDArray[np.intp]:
    began = sum(earlier.seconds for earlier in STEPS[: STEPS.index(step)])
    rows = np.flatnonzero((t > began + REACTION * step.seconds) & (t < began + step.seconds))
    if len(rows) < 2 or np.ptp(t[rows]) < LEAST_HOLD / 2:
        raise BenchFailure(
            f"the body was untracked in the {step.name} step. {AGAIN}, with its markers in view."
        )
    return rows


def _tipped_towards(step: Step, t: Array, down: Array) -> float:
    """The bearing, in the body, of the part that was held lowest."""
    rows = _during(step, t)
    sideways = down[rows, 0] + 1j * down[rows, 1]  # its size is the sine of the tip
    held = sideways[np.abs(sideways) > math.sin(math.radians(LEAST_TIP_DEG))]
    if len(held) * np.median(np.diff(t[rows])) < LEAST_HOLD:
        raise BenchFailure(
            f"the vehicle was tipped too little, or too briefly, in the {step.name} step. {AGAIN}, "
            f"and hold it at about {TIP_DEG:g}° until the step ends."
        )
    mean = held.mean()
    offsets = np.angle(held * mean.conjugate())
    middle = np.median(offsets)  # which a late start or an early end doesn't move
    if np.degrees(np.median(np.abs(offsets - middle))) > GREATEST_WAVER_DEG:
        raise BenchFailure(
            f"the vehicle was not held still in the {step.name} step. {AGAIN}, and hold it tipped."
        )
    return float(np.angle(mean) + middle)


def _check_agreement(apart_deg: float) -> None:
    if apart_deg > 135:
        problem = "it was tipped the wrong way in one of the last two steps"
    elif apart_deg > 45:
        problem = "it was tipped about the same axis in both of the last two steps"
    elif apart_deg > GREATEST_DISAGREEMENT_DEG:
        problem = f"the last two steps disagree by {apart_deg:.0f}° about where the nose is"
    else:
        return
    raise BenchFailure(
        f"{problem}. {AGAIN}. Lower the nose (+x) squarely, and then the left side (+y), which is "
        "on your left as you look the way that the nose points."
    )
