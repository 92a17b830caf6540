"""Builds each part of the loop from a plan. A process imports only the part that it builds."""

import contextlib
from collections.abc import Callable
from dataclasses import replace
from typing import TYPE_CHECKING

from nodes.controller.hosting import Hosting
from nodes.model.quantities import ZERO
from nodes.runtime.faults import Faults, Record
from nodes.runtime.stage import Node, Stage
from scenarios.plan import Plan

if TYPE_CHECKING:
    from nodes.controller.compliance.shaper import Shaper
    from nodes.controller.node import Controller
    from nodes.estimator.additions import Addition
    from nodes.estimator.external import ExternalWrench
    from nodes.estimator.raw_signals import RawSignals
    from plant.emulator.devices import Devices
    from plant.simulator import Simulator

NODES = ("estimator", "controller", "allocator")
FURTHEST_YIELD = 2.0  # times flight.abort_error
SILENCE_SHARE = 0.5  # of timing.silence: a law is given up on before lockstep gives up on the loop


def faults(plan: Plan, record: Record) -> Faults:
    return Faults(plan.scenario.faults, plan.scenario.seed, record)


def simulator(plan: Plan, live: Faults) -> "Simulator":
    from plant.simulator import Simulator

    s = plan.scenario
    return Simulator(s.vehicle, s.plant, plan.curve, plan.period, s.seed, live, s.surfaces)


def devices(plan: Plan, live: Faults, propellers: bool, log: Callable[..., None]) -> "Devices":
    """With the propellers off, the sensors and body that can fail are the plant's, not these."""
    from plant.emulator.devices import Devices, real_period
    from plant.simulator import Simulator

    s, own = plan.scenario, live if propellers else Faults((), 0, lambda event: None)
    body = Simulator(
        s.vehicle,
        s.plant,
        plan.curve,
        real_period(plan.period, s.emulator),
        s.seed,
        own,
        s.surfaces,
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
    if filtered:
        node = FilteredRate(node, settings, plan.period)
    if added := additions(plan):
        from nodes.estimator.additions import WithAdditions

        node = WithAdditions(node, added)
    return node


def additions(plan: Plan) -> list["Addition"]:
    """What fills in the state's optional fields, in order."""
    scenario, added = plan.scenario, list["Addition"]()
    if scenario.controller.own or scenario.has_contact:
        added.append(raw_signals(plan))
    if scenario.estimates_wrench:
        added.append(external_wrench(plan))
    return added


def external_wrench(plan: Plan) -> "ExternalWrench":
    from nodes.estimator.external import ExternalWrench

    bandwidth = plan.scenario.estimator.wrench_bandwidth
    return ExternalWrench(plan.scenario.vehicle, bandwidth, plan.tare, plan.period)


def raw_signals(plan: Plan) -> "RawSignals":
    """The rotors' figures are the vehicle's. The plant only says which kind of rotor it has."""
    from nodes.estimator.raw_signals import RawSignals, RotorModel

    vehicle, plant = plan.scenario.vehicle, plan.scenario.plant.effective()
    model = RotorModel(vehicle.rotor_lag, vehicle.delay, bool(plant.limit_acceleration))
    return RawSignals(vehicle, RotorModel(0.0, 0.0, False) if plant.ideal else model, plan.period)


def hosting(plan: Plan, held: contextlib.ExitStack) -> Hosting:
    """For the repeatable clocks. Any process that the law needs ends when `held` closes."""

    def scenario_text() -> str:
        from scenarios.load import as_toml

        return as_toml(plan.scenario)

    silence = plan.scenario.timing.silence
    return Hosting(
        patience=SILENCE_SHARE * silence,
        start_patience=max(silence, Hosting.start_patience),
        reference=plan.curve,
        scenario_text=scenario_text,
        held=held,
    )


def controller(
    plan: Plan, watches_rotors: bool = True, hosted: Hosting | None = None
) -> "Controller":
    from nodes.allocator.degraded import trims
    from nodes.controller.node import Controller
    from nodes.controller.phases.flight import Flight
    from nodes.controller.phases.pilot import Pilot
    from nodes.controller.rotor_watch import RotorWatch
    from nodes.controller.settings import NO_UPSET_DEG
    from nodes.controller.succession import Succession, line_for

    scenario, vehicle = plan.scenario, plan.scenario.vehicle
    flight = Flight(scenario.flight, plan.curve, vehicle.gear_height, plan.held, plan.period)
    flight.shows_landing = not plan.endless
    flight.retreat, flight.press = scenario.retreat(), plan.press
    flight.yields = bool(scenario.surfaces or scenario.controller.admittance)
    hosted = replace(hosted or Hosting(), wrench_bandwidth=scenario.estimator.wrench_bandwidth)
    settings = scenario.controller
    if scenario.plant.ideal:  # its rotors answer at once, so the law is flown as printed
        settings = replace(settings, upset_deg=NO_UPSET_DEG)
    line = line_for(settings, vehicle, plan.actuation, plan.period, hosted)
    watch = RotorWatch(vehicle, plan.actuation, plan.period) if watches_rotors else None
    leans = [trim.lean for trim in trims(plan.actuation, vehicle.weight)]
    return Controller(
        Pilot(flight),
        Succession(line),
        watch,
        vehicle.weight,
        leans,
        _shaper(plan),
        scenario.room(),
    )


def _shaper(plan: Plan) -> "Shaper | None":
    scenario, admittance = plan.scenario, plan.scenario.controller.admittance
    tip = scenario.vehicle.tip if scenario.reference.point == "tool" else None
    if not (admittance or tip):
        return None
    from nodes.controller.compliance.admittance import Yielding
    from nodes.controller.compliance.aim import Aim
    from nodes.controller.compliance.shaper import Shaper

    furthest = FURTHEST_YIELD * scenario.flight.abort_error
    yielding = Yielding(admittance, scenario.vehicle, tip or ZERO, furthest) if admittance else None
    return Shaper(yielding, Aim(tip) if tip else None, begins=plan.tare[1])


def allocator(plan: Plan, flies_on: bool = True) -> Node:
    """`flies_on` is whether the flight goes on after a failure or an upset."""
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
    if settings.limit_acceleration or (flies_on and not scenario.plant.ideal):  # which has no lag
        node = WithinReach(node, scenario.vehicle, plan.actuation, plan.period, settings)
    gain = controller.gain_factor if controller.own else 1.0  # our own law scales its gains
    if gain != 1 or scenario.excitation:
        mass, sines = scenario.vehicle.mass, plan.multisine
        return Injector(node, mass, plan.actuation, gain, sines, hidden=scenario.estimates_wrench)
    return node


def stage(name: str, plan: Plan, live: Faults, hosted: Hosting) -> Stage:
    builders: dict[str, Callable[[], Node]] = {
        "estimator": lambda: estimator(plan),
        "controller": lambda: controller(plan, hosted=hosted),
        "allocator": lambda: allocator(plan),
    }
    return Stage(name, builders[name](), live, plan.period_ns)
