"""Refuses a setup that can't work, or that can't fly this scenario, before anything starts."""

import os

from bench.flight.options import CLOCKS, Onboard, Setup
from bench.onboard import ssh
from nodes.errors import BadInput
from scenarios.faults import EMULATED_ONLY
from scenarios.plan import Plan
from scenarios.schema import Scenario

NOT_IN_FLIGHT = (
    "--onboard is refused in real flight, where a lost link would drop the vehicle. Run the bench "
    "where the port is, without --onboard: see docs/hardware.md."
)


def check(plan: Plan, setup: Setup) -> None:
    if setup.clock not in CLOCKS:
        raise BadInput(f'there is no clock "{setup.clock}". Use one of: {", ".join(CLOCKS)}.')
    if setup.clock == "fast" and (setup.gui or setup.stream_port):
        raise BadInput("--gui and --stream need processes. Use --clock realtime or lockstep.")
    if setup.onboard:
        _check_onboard(setup, setup.onboard)
    if setup.gui and not os.environ.get("DISPLAY"):
        raise BadInput("--gui needs a display, and DISPLAY is not set. Use the report's 3D replay.")
    if setup.hardware:
        _check_serial_link(plan.scenario)
    _check_faults(plan.scenario, emulated=setup.hardware is not None and setup.hardware.rig is None)


def _check_onboard(setup: Setup, onboard: Onboard) -> None:
    ssh.check(onboard)
    if setup.clock == "fast":
        raise BadInput("--onboard needs processes. Use --clock realtime or lockstep.")
    if setup.hardware and setup.hardware.rig and setup.hardware.mode == "flight":
        raise BadInput(NOT_IN_FLIGHT)


def _check_serial_link(scenario: Scenario) -> None:
    if scenario.vehicle.reversible:
        raise BadInput(
            f"{scenario.name}: the vehicle's min_hz is negative, and the serial link can't "
            "send a reversed speed. Fly it in simulation, or raise min_hz."
        )
    if scenario.plant.ideal:
        raise BadInput(
            f"{scenario.name}: an ideal plant asks for reversed speeds, which the serial link "
            "can't send. Remove plant.ideal."
        )


def _check_faults(scenario: Scenario, emulated: bool) -> None:
    for i, injected in enumerate(scenario.faults):
        if injected.target in EMULATED_ONLY and not emulated:
            raise BadInput(
                f"{scenario.name}: faults.{i} is a fault of the {injected.target}, which only the "
                "emulator can apply. Use `tilthex hil --emulate`."
            )
        if scenario.controller.whole_program and injected.target in ("controller", "hop.state"):
            raise BadInput(
                f"{scenario.name}: faults.{i} can't be applied inside an external controller. "
                "Put it on hop.wrench instead."
            )
