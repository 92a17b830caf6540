"""Changes to the wrench on its way into the allocator, which reach any controller's loop."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import cast

import numpy as np

from nodes.allocator.settings import AXES, Excitation
from nodes.model import angles, polytope
from nodes.model.actuation import Actuation
from nodes.model.quantities import GRAVITY, Array
from nodes.model.vehicle import Vehicle
from nodes.runtime.messages import FLYING, RotorCommand, Wrench
from nodes.runtime.stage import Node

TONES = 24  # on each axis, where the period has room for them
AUTHORITY_SHARE = 0.05  # of what the rotors can give along an axis, RMS; and at most
LINEAR, ANGULAR = 0.3, 2.5  # m/s² and rad/s², RMS


class Multisine:
    """`harmonics[axis]` are its multiples of 1 / period. An axis that no rotor reaches has none."""

    def __init__(
        self, settings: Excitation, vehicle: Vehicle, actuation: Actuation, rate_hz: float
    ) -> None:
        self.ticks, self._rate = round(settings.period * rate_hz), rate_hz
        faces, hover = polytope.wrench_faces(actuation), vehicle.weight * np.eye(6)[2]
        room = [
            min(polytope.reach(faces, hover, sign * way) for sign in (1, -1)) for way in np.eye(6)
        ]
        gentle = [*[LINEAR * vehicle.mass] * 3, *(ANGULAR * moment for moment in vehicle.inertia)]
        sizes = settings.size * np.minimum(AUTHORITY_SHARE * np.array(room), gentle)
        axes = [i for i, name in enumerate(AXES) if name in settings.axes and abs(sizes[i]) > 1e-6]
        highest = min(settings.highest_hz, rate_hz / 5) * settings.period
        shared = np.unique(np.geomspace(1, highest, round(1.5 * TONES * len(axes))).round()).astype(
            int
        )
        self.harmonics = {axis: shared[i :: len(axes)] for i, axis in enumerate(axes)}
        self.table, random = np.zeros((self.ticks, 6)), np.random.default_rng(0)
        for axis, harmonics in self.harmonics.items():
            spectrum = np.zeros(self.ticks // 2 + 1, complex)
            spectrum[harmonics] = harmonics**0.25 * np.exp(
                1j * random.uniform(0, math.tau, len(harmonics))
            )
            wave = np.fft.irfft(spectrum, self.ticks)
            self.table[:, axis] = sizes[axis] * wave / max(wave.std(), 1e-300)

    def at(self, t: float) -> Array:
        return self.table[round(t * self._rate) % self.ticks]


class Injector:
    """`gain` scales the wrench's departure from what the reference alone calls for.

    A law such as INDI builds on the last command. If it were told of the changes, it would cancel
    them, and show none of the margin that it has against a vehicle that differs. So with `hidden`,
    each command also has the speeds that would have been sent without them.
    """

    def __init__(
        self,
        allocator: Node,
        mass: float,
        actuation: Actuation,
        gain: float,
        sines: Multisine | None,
        hidden: bool,
    ) -> None:
        self._allocator, self._mass, self._gain, self._sines = allocator, mass, gain, sines
        self._actuation, self._hidden = actuation, hidden
        self._inverse = np.linalg.pinv(actuation.steerable, rcond=1e-9)

    def step(self, demand: Wrench) -> RotorCommand:
        if demand.failed_rotor:
            return cast(RotorCommand, self._allocator.step(demand))
        asked = np.array(demand.force + demand.moment)
        wrench = self._changed(asked, demand)
        u1, u2, u3, u4, u5, u6 = wrench.tolist()
        changed = replace(demand, force=(u1, u2, u3), moment=(u4, u5, u6))
        if demand.speed_hz:
            changed.speed_hz = self._shifted(demand.speed_hz, wrench - asked).tolist()
        command: RotorCommand = self._allocator.step(changed)
        if self._hidden:
            intended = demand.speed_hz or self._shifted(
                command.speed_hz, asked - wrench + command.shortfall
            )
            limits = self._actuation.min_hz, self._actuation.max_hz
            command.intended_hz = np.clip(intended, *limits).tolist()
        return command

    def _changed(self, wrench: Array, demand: Wrench) -> Array:
        if self._gain != 1 and demand.phase in FLYING:
            nominal = np.zeros(6)
            needed = self._mass * np.add(demand.ref_acceleration, (0, 0, GRAVITY))
            nominal[:3] = angles.matrix(demand.des_attitude).T @ needed
            nominal[wrench == 0] = 0  # an axis that the controller doesn't use
            wrench = nominal + self._gain * (wrench - nominal)
        if self._sines and demand.phase == "track":
            wrench = wrench + self._sines.at(demand.t)
        return wrench

    def _shifted(self, speed_hz: Sequence[float], wrench: Array) -> Array:
        """The speeds that add this wrench, with the least change to their squares."""
        squares = np.abs(speed_hz) * speed_hz + self._inverse @ wrench
        shifted: Array = np.sign(squares) * np.sqrt(np.abs(squares))
        return shifted
