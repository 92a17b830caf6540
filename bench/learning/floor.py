"""Finds a crash while an episode flies, by the rules of `bench/results/crashes.py`."""

import math

import numpy as np

from bench.results.crashes import ALOFT, HARD_LANDING, OVERTURNED_DEG
from nodes.model import angles, clearance
from nodes.runtime.messages import Truth
from scenarios.schema import Scenario

NEARLY_LEVEL = math.radians(5)  # at which the feet touch before any rotor does


class FloorWatch:
    """It sees the truth only as often as the law is asked."""

    def __init__(self, scenario: Scenario) -> None:
        vehicle, room, self._tip = scenario.vehicle, scenario.room(), scenario.vehicle.tip
        self._way = room.passage() if room else None
        self._vehicle, self._gear = vehicle, vehicle.gear_height
        self._stance = clearance.STANCE * vehicle.gear_height
        rotors = vehicle.arm + vehicle.rotor_radii().max()
        gear, tool = self._gear + math.sqrt(2) * self._stance, math.hypot(*self._tip or ())
        self._out_of_reach = max(rotors, gear, tool) + ALOFT
        self._has_flown = False
        self._last: Truth | None = None

    def crash(self, truth: Truth, phase: str) -> str:
        """What has happened, if anything has."""
        before, self._last, height = self._last or truth, truth, truth.position[2]
        if self._way and (gap := self._way.strike(truth.position, truth.attitude)).distance <= 0:
            return f"it {gap.struck}"
        if height > self._out_of_reach:
            self._has_flown = True
            return ""
        w, x, y, z = truth.attitude
        slope = abs(2 * (x * z - w * y)) + abs(2 * (y * z + w * x))
        under_feet, tilt = height - self._gear - self._stance * slope, angles.tilt(truth.attitude)
        self._has_flown |= under_feet > ALOFT
        if tilt > NEARLY_LEVEL and self._has_struck(truth):
            return "it struck the floor with a rotor"
        if self._tip and height + angles.matrix(truth.attitude)[2] @ self._tip <= 0:
            return "it struck the floor with its tool"
        if under_feet > 0:
            return ""
        if phase == "track" or (phase == "takeoff" and self._has_flown):
            return "it hit the floor"
        if tilt > math.radians(OVERTURNED_DEG):
            return "it overturned"
        return "it landed hard" if math.hypot(*before.velocity) > HARD_LANDING else ""

    def _has_struck(self, truth: Truth) -> bool:
        up = clearance.vertical(np.array([truth.attitude]))
        return bool(clearance.of_discs(self._vehicle, np.array(truth.position[2:]), up).min() <= 0)
