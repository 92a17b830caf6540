"""What a scenario and a rig must satisfy before hardware is touched."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from bench.flight.options import Hardware
from hardware.port import is_emulated
from hardware.protocol import ESC_WATCHDOG
from hardware.rig import Rig, Volume
from nodes.errors import BadInput
from nodes.model.curve import ROLL, VALUE
from plant.emulator import ROOM
from scenarios.plan import Plan
from scenarios.text import read_toml
from scenarios.validation import take_format, validate

MODES = ("escs", "flight")
LONGEST_WATCHDOG = 0.8 * ESC_WATCHDOG
EMULATED = (
    "# Written by `tilthex emulate`. It names emulated devices, and lasts as long as they do.\n"
)
STALE = "The emulator that wrote the rig file no longer serves its port, which now counts as real."
ARM_TIME = 3.0  # s, the least over which real rotors are brought up to speed


def load_rig(file: Path | None, port: str | None) -> Rig:
    """A port given beside a rig file takes the place of the file's."""
    table = read_toml(file) if file else {}
    take_format(table, file)
    return validate(
        Rig, table | ({"port": port} if port else {}), lambda place: str(file or "--port")
    )


def is_the_emulators(file: Path | None, rig: Rig) -> bool:
    return written_by_emulator(file) and is_emulated(rig.port)


def written_by_emulator(file: Path | None) -> bool:
    return file is not None and file.read_bytes().startswith(EMULATED.encode())


def cleared(plan: Plan, hardware: Hardware, rig_name: str, rig_file: Path | None = None) -> Plan:
    """The plan as it will be flown, or an error that says why it won't be."""
    scenario, rig, flight = plan.scenario, hardware.rig, hardware.mode == "flight"
    if hardware.mode not in MODES:
        raise BadInput(f'there is no mode "{hardware.mode}". Use --mode escs or --mode flight.')
    if scenario.plant.ideal:
        raise BadInput(f"{scenario.name}: plant.ideal lifts the rotors' limits. Remove it.")
    if plan.held and flight:
        raise BadInput(f"{scenario.name}: plant.release starts in mid-air. Use `tilthex run`.")
    meant_to_end_badly = scenario.expect.ended != "completed" or scenario.expect.crash
    if rig and flight and (scenario.faults or meant_to_end_badly):
        raise BadInput(
            f"{scenario.name} injects faults or is meant to end badly, so it doesn't run in real "
            "flight. Use `tilthex run`, or --emulate."
        )
    if rig and flight and (rig.mocap is None or rig.volume is None):
        raise BadInput(
            f"{rig_name}: flight needs [mocap] and [volume] in a rig file. "
            "`tilthex rig` prints an example."
        )
    watchdog = hardware.watchdog or (rig.watchdog if rig else 0.0)
    if rig and flight and watchdog > LONGEST_WATCHDOG and not is_emulated(rig.port):
        raise BadInput(
            f"{'--watchdog' if hardware.watchdog else rig_name}: a watchdog of {watchdog:g} s "
            "would outwait the ESCs' own, "
            f"which idles the rotors after {ESC_WATCHDOG:g} s. Give {LONGEST_WATCHDOG:g} s or less."
            + (f" {STALE}" if written_by_emulator(rig_file) else "")
        )
    checked = rig or Rig("emulator")
    if problem := checked.objection(len(scenario.vehicle.rotors), scenario.rate_hz, flight):
        raise BadInput(f"{rig_name}: {problem}")
    if flight:
        _check_volume(plan, checked.volume or ROOM, rig_name)
    arm_time = max(ARM_TIME, scenario.flight.arm_time)
    return replace(
        plan, scenario=replace(scenario, flight=replace(scenario.flight, arm_time=arm_time))
    )


def _check_volume(plan: Plan, volume: Volume, rig_name: str) -> None:
    times = np.append(np.arange(plan.curve.start, plan.curve.end, 0.01), plan.curve.end)
    positions = plan.curve.channels(times)[:, VALUE, :ROLL]
    outside = np.any((positions < volume.low) | (positions > volume.high), axis=1)
    if outside.any():
        at = int(outside.argmax())
        raise BadInput(
            f"{plan.scenario.name}: at t = {times[at]:.2f} s the reference is at "
            f"{positions[at].round(2).tolist()} m, outside the flight volume of {rig_name}. "
            "Shrink the reference, or correct [volume]."
        )
