"""Faults of the vehicle itself: wind, payload, a shifted centre of mass, and failing rotors."""

import math

import numpy as np

from nodes.model.quantities import ZERO, Vec3, as_vec3
from nodes.runtime.faults import Faults

EDDY_SECONDS = 0.5  # the correlation time of turbulence


class Disturbances:
    """After `update`, the attributes hold the sum of the faults that are in force."""

    def __init__(self, faults: Faults, centre: Vec3, rotors: int, period: float) -> None:
        self.faults = faults.on("vehicle", "rotor")
        self._centre = centre
        self._kept = math.exp(-period / EDDY_SECONDS)
        self._eddies = {fault: np.zeros(3) for fault in self.faults if fault.kind == "turbulence"}
        self._active: list[bool] = []
        self.wind, self.centre, self.payload = ZERO, centre, 0.0
        self.health = np.ones(rotors)

    def update(self, tick: int, t: float) -> bool:
        """True if anything has changed."""
        active = [fault.strikes(tick, t) for fault in self.faults]
        if active == self._active and not self._eddies:
            return False
        self._active = active
        wind, centre = np.zeros(3), np.array(self._centre)
        self.payload, self.health[:] = 0.0, 1.0
        for fault in (fault for fault, on in zip(self.faults, active, strict=True) if on):
            if fault.kind == "gust":
                wind += fault.size
            elif fault.kind == "turbulence":
                fresh = fault.random.normal(0, fault.size * math.sqrt(1 - self._kept**2), 3)
                self._eddies[fault] = self._kept * self._eddies[fault] + fresh
                wind += self._eddies[fault]
            elif fault.kind == "payload":
                self.payload += fault.size
            elif fault.kind == "shift":
                centre += fault.size
            else:
                self.health[fault.rotor - 1] *= 0.0 if fault.kind == "dead" else 1 - fault.size
        self.wind, self.centre = as_vec3(wind), as_vec3(centre)
        return True
