"""The tip of a rigid tool, and the surfaces that it may push on. Nothing else touches those."""

from collections.abc import Sequence

from nodes.model.quantities import ZERO
from nodes.model.surfaces import Surface
from nodes.model.vehicle import Vehicle

UNTOUCHED = (0.0, 0.0, 0.0, 0.0)  # as `Truth.contact`


class Tool:
    def __init__(self, vehicle: Vehicle, surfaces: Sequence[Surface]) -> None:
        from nodes.model.room import Room  # a flight with no surface needn't load its machine code

        self.tip, self.surfaces = vehicle.tip or ZERO, surfaces
        self.dampings = [surface.damping_for(vehicle.mass) for surface in surfaces]
        self.borne_by = Room(surfaces, vehicle).passage().borne_by
