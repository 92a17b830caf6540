"""A scenario that is ready to fly: its reference built, and its timeline laid out."""

import math
from dataclasses import dataclass

import numpy as np

from nodes.allocator.injection import Multisine
from nodes.controller import paths
from nodes.model.actuation import Actuation
from nodes.model.curve import Curve
from nodes.model.surfaces import Press
from scenarios.approach import SETTLING, TARING
from scenarios.schema import Scenario

UNLIMITED_HZ = 1000.0  # of the ideal plant's reversible rotors: some 250 times the hover thrust
TARED_CLIMB = 0.2  # the last share of a take-off, where it is all but a hover
OVERTIME = 120.0  # s after the reference by which any landing is over


@dataclass(frozen=True)
class Plan:
    scenario: Scenario
    curve: Curve
    endless: bool = False  # a law that looks ahead is then shown no landing, as in a test's hover
    press: Press | None = None  # the force that the reference asks for

    @property
    def period(self) -> float:
        return 1 / self.scenario.rate_hz

    @property
    def period_ns(self) -> int:
        return round(1e9 / self.scenario.rate_hz)

    @property
    def law_period(self) -> float:
        """0 unless the law has a rate of its own."""
        law = self.scenario.controller
        return law.ticks_per_step(self.period) * self.period if law.rate_hz else 0.0

    @property
    def held(self) -> bool:
        """Whether the vehicle is released in the air instead of taking off."""
        return self.scenario.plant.release is not None

    @property
    def lead_ticks(self) -> int:
        """The tick at which t is 0."""
        flight = self.scenario.flight
        lead = flight.arm_time + (0.0 if self.held else flight.takeoff_time) - self.curve.start
        return math.ceil(lead * self.scenario.rate_hz - 1e-6)

    @property
    def start(self) -> float:
        """The time of tick 0."""
        return -self.lead_ticks / self.scenario.rate_hz

    @property
    def latest_end(self) -> float:
        """When the landing that follows the reference gives up waiting for a touchdown."""
        floor, speed = self.scenario.vehicle.gear_height, self.scenario.flight.landing_speed
        retreat, curve = self.scenario.retreat(), self.curve
        return round(paths.way_down(retreat, curve.last, curve.end, floor, speed).end, 1)

    @property
    def tare(self) -> tuple[float, float]:
        """The times between which the external wrench is tared. A release may leave none."""
        start = self.curve.start
        if self.held:
            return start, min(start + TARING, 0.0)
        if self.scenario.hovers_to_tare:
            return start + SETTLING, start + SETTLING + TARING
        return start - TARED_CLIMB * self.scenario.flight.takeoff_time, start

    @property
    def multisine(self) -> Multisine | None:
        s = self.scenario
        return (
            Multisine(s.excitation, s.vehicle, self.actuation, s.rate_hz) if s.excitation else None
        )

    @property
    def actuation(self) -> Actuation:
        vehicle, allocator = self.scenario.vehicle, self.scenario.allocator
        slowest, fastest = vehicle.speed_limits()
        if self.scenario.plant.ideal:
            fastest = np.maximum(fastest, UNLIMITED_HZ)
            slowest = -fastest
        if allocator.min_hz is not None:
            slowest = np.maximum(slowest, allocator.min_hz)
        if allocator.max_hz is not None:
            fastest = np.minimum(fastest, allocator.max_hz)
        return Actuation(vehicle.allocation(), slowest, fastest)
