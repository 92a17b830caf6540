"""Builds the law that a scenario names, at the rate that it names."""

from nodes.controller.full_pose import FullPose
from nodes.controller.hosting import Hosting
from nodes.controller.interface import Law
from nodes.controller.own.library import LibraryLaw
from nodes.controller.own.program import ProgramLaw
from nodes.controller.own.python_class import ClassLaw
from nodes.controller.pacing.beside import Beside
from nodes.controller.pacing.paced import Delayed, Paced
from nodes.controller.settings import ControllerSettings
from nodes.model.actuation import Actuation
from nodes.model.vehicle import Vehicle


def chosen_law(
    settings: ControllerSettings,
    vehicle: Vehicle,
    actuation: Actuation,
    period: float,
    hosting: Hosting,
) -> Law:
    every = settings.ticks_per_step(period)
    own_period = every * period

    def build(where: Hosting) -> Law:
        if where.stand_in:
            return where.stand_in
        if settings.custom:
            return ClassLaw(settings.custom, vehicle, settings.parameters, own_period)
        if settings.library:
            return LibraryLaw(settings.library, vehicle, settings.parameters, own_period, where)
        if settings.command:
            return ProgramLaw(settings, vehicle, own_period, where)
        return FullPose(settings, vehicle, actuation, own_period, where.wrench_bandwidth)

    if not settings.rate_hz:
        return build(hosting)
    computer = (
        Beside(build, hosting)
        if hosting.beside
        else Delayed(build(hosting), settings.compute_time, period, hosting.delays)
    )
    return Paced(computer, every, period, vehicle.weight)
