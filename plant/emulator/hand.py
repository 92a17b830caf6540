"""A hand that moves the vehicle as `tilthex calibrate` asks. It goes by the board's beeps."""

import math
from collections.abc import Mapping

import numpy as np
from scipy.spatial.transform import Rotation

from hardware.calibration_steps import NOSE_DOWN, SIDE_DOWN, STEPS, STILL, TIP_DEG
from nodes.model.quantities import ZERO, Array, Vec3, as_vec3
from plant.body import Body

# For each step: the swing along x, y and z in metres, and in roll, pitch and yaw in radians.
SWINGS = {
    "pitch": (0.05, 0.0, 0.03, 0.05, 0.9, 0.1),
    "roll": (0.0, 0.05, 0.03, 0.9, 0.05, 0.1),
    "yaw": (0.04, 0.04, 0.0, 0.1, 0.1, 1.2),
    "carry": (0.3, 0.25, 0.2, 0.1, 0.1, 0.1),
}
TREMOR = (0.02, 0.02, 0.02, 0.03, 0.03, 0.1)  # likewise, while it holds a tip
TIP = math.radians(TIP_DEG)
TIPS = {NOSE_DOWN.name: (0.0, TIP, 0.0), SIDE_DOWN.name: (-TIP, 0.0, 0.0)}  # rotation vectors
TIPPING_SECONDS = 1.2
FREQUENCIES = np.array([0.55, 0.7, 0.9, 0.5, 0.45, 0.55])  # Hz
LIFT = 0.7  # m


class Hand:
    """Each step picks the vehicle up, and puts it back where it was.

    `tips` gives the turn that it holds in each of the steps that ask for one.
    """

    def __init__(self, body: Body, tips: Mapping[str, Vec3] = TIPS) -> None:
        self._body, self._began, self._seconds = body, 0.0, 0.0
        self._home = (np.array(body.position), Rotation.from_quat(body.attitude, scalar_first=True))
        self._tips, self._swing, self._tip = tips, np.zeros(6), np.zeros(3)

    def hear(self, hz: int, now: float) -> None:
        for step in STEPS:
            if step.beep_hz == hz and step is not STILL and now >= self._began + self._seconds:
                self._began, self._seconds = now, 0.95 * step.seconds
                self._swing = np.array(SWINGS.get(step.name, TREMOR))
                self._tip = np.array(self._tips.get(step.name, ZERO))

    def move(self, now: float, period: float) -> bool:
        """Put the body where it is a period from `now`. False if the hand isn't holding it."""
        if now >= self._began + self._seconds:
            return False
        (was, from_), (position, attitude) = self._pose(now), self._pose(now + period)
        w, x, y, z = attitude.as_quat(scalar_first=True).tolist()
        spin = (attitude * from_.inv()).as_rotvec() / period
        self._body.place(
            as_vec3(position), (w, x, y, z), as_vec3((position - was) / period), as_vec3(spin)
        )
        return True

    def _pose(self, now: float) -> tuple[Array, Rotation]:
        since = min(now - self._began, self._seconds)
        held = math.sin(math.pi * since / self._seconds) ** 2
        offset = held * self._swing * np.sin(math.tau * FREQUENCIES * since)
        tipping = min(1.0, min(since, self._seconds - since) / TIPPING_SECONDS)
        tip = self._tip * math.sin(math.pi / 2 * tipping) ** 4  # once it is clear of the floor
        lift = LIFT * (math.sin(math.pi / 2 * tipping) ** 2 if self._tip.any() else held)
        position, attitude = self._home
        turn = Rotation.from_rotvec(offset[3:] + tip)
        return position + offset[:3] + (0, 0, lift), attitude * turn
