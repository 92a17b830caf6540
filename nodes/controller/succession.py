"""Who flies when what has failed: the first law in the line that can fly with every failure."""

import enum
from dataclasses import replace
from typing import NamedTuple

from nodes.controller.choice import chosen_law
from nodes.controller.full_pose import FullPose
from nodes.controller.hosting import Hosting
from nodes.controller.interface import Law
from nodes.controller.rescue import Rescue
from nodes.controller.settings import USUAL_UPSET_DEG, ControllerSettings
from nodes.model.actuation import Actuation
from nodes.model.vehicle import Vehicle


class Failure(enum.Enum):
    ALARM = enum.auto()  # anything that calls for a landing
    USERS_CODE = enum.auto()  # it has raised, or returned nonsense
    ASTRAY = enum.auto()  # the position or the attitude error has passed its limit
    IMU = enum.auto()
    ROTOR = enum.auto()


class Place(NamedTuple):
    law: Law
    flies_with: set[Failure]


def line_for(
    settings: ControllerSettings,
    vehicle: Vehicle,
    actuation: Actuation,
    period: float,
    hosting: Hosting | None = None,
) -> list[Place]:
    line, hosting = [], hosting or Hosting()
    if (flies_with := _on_trial(settings)) is not None:
        law = chosen_law(settings, vehicle, actuation, period, hosting)
        line.append(Place(law, flies_with))
    settings = _as_standby(settings) if line else settings
    ours = FullPose(settings, vehicle, actuation, period, hosting.wrench_bandwidth)
    line.append(Place(ours, {Failure.ALARM, Failure.USERS_CODE, Failure.ASTRAY}))
    line.append(Place(Rescue(vehicle, actuation, period), set(Failure)))
    return line


def _on_trial(settings: ControllerSettings) -> set[Failure] | None:
    """What the scenario's law flies on with. None if it is the bench's, and needs no standby."""
    if settings.own:
        return {Failure.ALARM} if settings.rescue else set(Failure) - {Failure.USERS_CODE}
    if settings.law == "baseline":  # with its rotors saturated, it couldn't brake to land
        return set()
    if settings.cost or settings.own_force_set or settings.rate_hz:
        return {Failure.ALARM}
    return None


def _as_standby(settings: ControllerSettings) -> ControllerSettings:
    """The same gains, in a law that is bounded and runs none of the user's code."""
    settings = replace(settings, upset_deg=settings.upset_deg or USUAL_UPSET_DEG)
    if settings.own:  # the allocator's input is then scaled by the factor, whoever flies
        settings = replace(settings, gain_factor=1.0)
    if settings.law == "baseline":
        return replace(settings, law="paper", cost=None, force_set="rotors", feedforward="none")
    force_set = "underactuated" if settings.own_force_set else None
    return replace(settings, cost=None, force_set=force_set)


class Succession:
    """`law` is the one that flies. No failure is ever forgotten, so no law comes back."""

    def __init__(self, line: list[Place]) -> None:
        self._line = line
        self.failures: set[Failure] = set()
        self.law = line[0].law

    def note(self, failure: Failure) -> bool:
        """Returns whether another law has taken over."""
        self.failures.add(failure)
        before = self.law
        self.law = next(place.law for place in self._line if self.failures <= place.flies_with)
        return self.law is not before
