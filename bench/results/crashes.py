"""Finds a simulated flight's crashes, from its true poses and the shapes that the plant has."""

from typing import Any, NamedTuple

import numpy as np

from bench.results.log import Topics
from nodes.model import clearance
from nodes.model.quantities import Array, Vec3
from nodes.runtime.messages import FLYING, PHASES
from scenarios.plan import Plan

ALOFT = 0.05  # m under the gear, beyond which it has left the floor
HARD_LANDING = 1.5  # m/s
OVERTURNED_DEG = 60.0
FLYAWAY = 1.5  # m beyond flight.abort_error
BEFORE_CONTACT = 3  # samples over which the speed of arrival is taken


class Crash(NamedTuple):
    what: str
    t: float
    position: Vec3
    speed: float

    @property
    def text(self) -> str:
        where = ", ".join(f"{round(value, 2) + 0.0:.2f}" for value in self.position)
        return f"{self.what} at t = {self.t:.2f} s, at ({where}) m and {self.speed:.2f} m/s"


def find_crashes(plan: Plan, topics: Topics, table: Any, interrupted: bool) -> list[Crash]:
    """The first of each kind, in the order that they happened."""
    truth, vehicle = topics["truth"], plan.scenario.vehicle
    t, position, up = truth["t"], truth["position"], clearance.vertical(truth["attitude"])
    gear, discs = (
        of(vehicle, position[:, 2], up) for of in (clearance.of_gear, clearance.of_discs)
    )
    speed = np.linalg.norm(truth["velocity"], axis=1)
    arrival = np.max([np.roll(speed, back) for back in range(BEFORE_CONTACT)], axis=0)
    rows = np.clip(np.searchsorted(table["t"], t + 1e-9) - 1, 0, None)
    phase, error = table["phase"][rows], position - table["ref_position"][rows]

    def during(*names: str) -> Any:
        return np.isin(phase, [PHASES.index(name) for name in names])

    touching, aloft = gear <= 0, gear > ALOFT
    has_flown = np.maximum.accumulate(aloft)
    landing = touching & ~np.append(True, touching[:-1])
    error[:, 2] = np.maximum(error[:, 2], 0)  # a landing's reference runs on below the floor
    astray = np.linalg.norm(error, axis=1) > plan.scenario.flight.abort_error + FLYAWAY
    struck = discs <= 0
    rotor = 1 + int(discs[struck.any(axis=1).argmax()].argmin())
    released = not plan.held or t >= plan.curve.start
    kinds = {
        "hit the floor while tracking": touching & during("track"),
        "hit the floor while taking off": landing & has_flown & during("takeoff"),
        f"struck the floor with rotor {rotor}": struck.any(axis=1) & ~struck[0].any(),
        "landed hard": landing & (arrival > HARD_LANDING) & ~during("track"),
        "overturned": touching & (up[:, 2] < np.cos(np.radians(OVERTURNED_DEG))),
        "disarmed in the air": aloft & released & during("disarm", "done"),
        "flew away": astray & during(*FLYING),
    }
    if vehicle.tip:
        kinds["struck the floor with its tool"] = position[:, 2] + up @ vehicle.tip <= 0
    kinds |= _strikes(plan, position, truth["attitude"])
    ends_aloft = aloft[-1] and not struck[-1].any()
    if ends_aloft and not interrupted and not kinds["disarmed in the air"].any():
        kinds["was left in the air with no control"] = t == t[-1]
    found = [(int(when.argmax()), what) for what, when in kinds.items() if when.any()]
    return [
        Crash(what, float(t[row]), tuple(position[row].tolist()), float(arrival[row]))
        for row, what in sorted(found, key=lambda pair: pair[0])
    ]


def _strikes(plan: Plan, position: Array, attitude: Array) -> dict[str, Any]:
    """The first part to meet a surface, and its row."""
    room = plan.scenario.room()
    for row, gap in enumerate(room.passage().strikes(position, attitude) if room else ()):
        if gap.distance <= 0:
            return {gap.struck: np.arange(len(position)) == row}
    return {}
