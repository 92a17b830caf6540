"""Builds each part of the loop from a plan. A process imports only the part that it builds."""

from collections.abc import Callable
from dataclasses import replace
from typing import TYPE_CHECKING

from nodes.runtime.faults import Faults, Record
from nodes.runtime.stage import Node, Stage
from scenarios.plan import Plan

if TYPE_CHECKING:
    from plant.emulator.devices import Devices
    from plant.simulator import Simulator


def faults(plan: Plan, record: Record) -> Faults:
    return Faults(plan.scenario.faults, plan.scenario.seed, record)


def simulator(plan: Plan, live: Faults) -> "Simulator":
    from plant.simulator import Simulator

    s = plan.scenario
    return Simulator(s.vehicle, s.plant, plan.curve, plan.period, s.seed, live)


def devices(plan: Plan, live: Faults, propellers: bool, log: Callable[..., None]) -> "Devices":
    """With the propellers off, the sensors and body that can fail are the plant's, not these."""
    from plant.emulator.devices import Devices, real_period
    from plant.simulator import Simulator

    s, own = plan.scenario, live if propellers else Faults((), 0, lambda event: None)
    body = Simulator(
        s.vehicle, s.plant, plan.curve, real_period(plan.period, s.emulator), s.seed, own
    )
    return Devices(body, plan.period, live, propellers, log, s.emulator)


def estimator(plan: Plan) -> Node:
    from nodes.estimator.custom import CustomEstimator
    from nodes.estimator.node import Estimator
    from nodes.estimator.rate_filter import FilteredRate

    settings, vehicle = plan.scenario.estimator, plan.scenario.vehicle
    if plan.scenario.plant.ideal:  # its sensors do repeat themselves
        settings = replace(settings, reject_frozen=False)
    node: Node = (
        CustomEstimator(settings.custom, settings, vehicle)
        if settings.custom
        else Estimator(settings, vehicle.imu, vehicle.mocap)
    )
    filtered = settings.gyro_lowpass_hz or settings.gyro_notch_hz
    return FilteredRate(node, settings, plan.period) if filtered else node


def controller(plan: Plan, watches_rotors: bool = True) -> Node:
    from nodes.allocator.degraded import trims
    from nodes.controller.node import Controller
    from nodes.controller.phases.flight import Flight
    from nodes.controller.phases.pilot import Pilot
    from nodes.controller.rotor_watch import RotorWatch
    from nodes.controller.settings import NO_UPSET_DEG
    from nodes.controller.succession import Succession, line_for

    scenario, vehicle = plan.scenario, plan.scenario.vehicle
    flight = Flight(scenario.flight, plan.curve, vehicle.gear_height, plan.held)
    settings = scenario.controller
    if scenario.plant.ideal:  # its rotors answer at once, so the law is flown as printed
        settings = replace(settings, upset_deg=NO_UPSET_DEG)
    line = line_for(settings, vehicle, plan.actuation, plan.period)
    watch = RotorWatch(vehicle, plan.actuation, plan.period) if watches_rotors else None
    leans = [trim.lean for trim in trims(plan.actuation, vehicle.weight)]
    return Controller(Pilot(flight), Succession(line), watch, vehicle.weight, leans)


def allocator(plan: Plan) -> Node:
    from nodes.allocator.injection import Injector
    from nodes.allocator.node import Allocator, CustomAllocator
    from nodes.allocator.reach import WithinReach

    scenario, settings, controller = (
        plan.scenario,
        plan.scenario.allocator,
        plan.scenario.controller,
    )
    node: Node = Allocator(settings, plan.actuation, scenario.vehicle.weight)
    if settings.custom:
        node = CustomAllocator(settings.custom, settings, plan.actuation, scenario.vehicle)
    if settings.limit_acceleration or not scenario.plant.ideal:  # whose rotors answer at once
        node = WithinReach(node, scenario.vehicle, plan.actuation, plan.period, settings)
    gain = controller.gain_factor if controller.own else 1.0  # our own law scales its gains
    if gain != 1 or scenario.excitation:
        return Injector(node, scenario.vehicle.mass, gain, plan.multisine)
    return node


NODES: dict[str, Callable[[Plan], Node]] = {
    "estimator": estimator,
    "controller": controller,
    "allocator": allocator,
}


def stage(name: str, plan: Plan, live: Faults) -> Stage:
    return Stage(name, NODES[name](plan), live, plan.period_ns)
