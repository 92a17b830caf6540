"""`doctor`, `rig`, `calibrate` and `emulate`."""

import os
import shlex
from importlib.resources import files
from pathlib import Path
from typing import Annotated

import tomli_w
from typer import Exit, Option

from bench.cli import arguments as shared
from bench.cli import terminal
from bench.flight.interrupts import Interrupts
from bench.flight.options import Onboard
from bench.results.files import write_text
from bench.rigs.clearance import EMULATED, load_rig, written_by_emulator
from hardware.port import is_emulated
from hardware.preflight import Finding
from hardware.rig import Rig
from nodes.errors import BadInput
from nodes.runtime.scheduling import TIMER_PRIORITY, Placement
from scenarios.load import load_plan, load_vehicle
from scenarios.schema import FORMAT
from scenarios.validation import as_table


def doctor(
    port: shared.Port = None,
    rig: shared.RigFile = None,
    vehicle: shared.VehicleName = "tilthex",
    spin: Annotated[
        bool, Option("--spin", help="Spin one motor at a time, to check their order.")
    ] = False,
    props_off: shared.PropsOff = False,
    onboard: shared.OnboardHost = None,
    onboard_python: shared.OnboardPython = None,
) -> None:
    """Examine this machine, a port, a rig or an onboard computer.

    A port or a rig is examined with this machine. An onboard computer is examined alone.
    """
    from bench.rigs.doctor import STOP, host_findings, rig_findings, spin_in_turn

    if computer := shared.onboard(onboard, onboard_python):
        if port or rig or spin:
            raise BadInput("--onboard examines that computer alone. Examine the rig apart from it.")
        raise Exit(_examine_onboard(computer))
    examined, craft = load_rig(rig, port) if port or rig else None, load_vehicle(vehicle)
    terminal.warn_of(craft)
    if spin and not examined:
        raise BadInput("--spin needs motors. Give --port or --rig.")
    if spin and not props_off:
        terminal.require_keyboard("Use one, or give --props-off.")
    if examined:
        _say_if_emulated(examined)
    host, devices = list(host_findings()), list(rig_findings(examined, craft)) if examined else []
    _show_findings(host + devices)
    left_safe = all(finding.passed for finding in devices if finding.name == STOP)
    if spin and examined and left_safe:
        if not (props_off or terminal.typed("The PROPELLERS MUST BE OFF.", "props off")):
            raise Exit(130)
        spin_in_turn(examined, craft, terminal.say)
        terminal.say(
            "If another motor turned than the one named, correct motor_order in the rig file."
        )
    if not all(finding.passed for finding in devices):
        raise Exit(3)
    raise Exit(0 if all(finding.passed for finding in host) else 1)


def _examine_onboard(computer: Onboard) -> int:
    """The exit status: 3 if a run couldn't start there, and 1 if its timing would suffer."""
    from bench.onboard import doctor, requirements, ssh

    with ssh.connected(computer) as session:
        findings = list(doctor.findings(session))
    _show_findings(findings)
    if requirements.lacking(session.facts):
        terminal.say(requirements.remedy(session.facts, computer.destination))
    failed = {finding.name for finding in findings if not finding.passed}
    return 3 if failed & doctor.NEEDED else 1 if failed else 0


def _show_findings(findings: list[Finding]) -> None:
    rows = [
        (f.name, f.passed, f.found if f.passed or not f.remedy else f"{f.found}. {f.remedy}")
        for f in findings
    ]
    terminal.show_table(("", "", "finding"), rows)


def _say_if_emulated(rig: Rig) -> None:
    if is_emulated(rig.port):
        terminal.say("The port is the emulator's, so these devices are emulated.", "cyan")


def rig() -> None:
    """Print a commented rig file to start from."""
    print(files("hardware").joinpath("rig.example.toml").read_text(encoding="utf-8"), end="")


def calibrate(
    rig: Annotated[Path, shared.RIG],
    vehicle: shared.VehicleName = "tilthex",
    port: shared.Port = None,
    out: Annotated[
        Path | None, shared.out_folder("The folder for the two new files. The rig's if absent.")
    ] = None,
) -> None:
    """Find the sensors' mounting, biases, scales, axes and latency.

    The biases and scales are the IMU's, and the axes and latency are the poses'. The rig file needs
    its [mocap].
    """
    from bench.rigs import calibration
    from bench.rigs.calibration_fit import fit

    examined, craft = load_rig(rig, port), load_vehicle(vehicle)
    terminal.warn_of(craft)
    if examined.mocap is None:
        raise BadInput(f"{rig}: calibration needs [mocap]. `tilthex rig` prints an example.")
    paths = [shared.writable(path) for path in calibration.new_names(out or rig.parent, rig.stem)]
    _say_if_emulated(examined)
    terminal.say("The motors stay off. The board beeps as each step begins.")
    found = fit(*calibration.record(examined, len(craft.rotors), terminal.say), craft.mocap)
    calibration.write(found, examined, rig, vehicle, *paths)
    terminal.say("Put it down.")
    terminal.show_table(("", "found"), calibration.findings(found))
    for caution in calibration.cautions(found):
        terminal.say(f"Warning: {caution}", "yellow")
    terminal.say(f"Wrote {paths[0]} and {paths[1]}. Fly with:")
    terminal.say(
        shlex.join(
            [
                "tilthex",
                "hil",
                "hover",
                "--mode",
                "flight",
                "--rig",
                str(paths[0]),
                "--set",
                f"vehicle={paths[1]}",
            ]
        )
    )


def emulate(
    out: Annotated[Path, shared.out_file("The rig file to write.")] = Path(
        "runs/emulated-rig.toml"
    ),
    vehicle: shared.VehicleName = "tilthex",
    props_off: shared.PropsOff = False,
    sets: shared.Sets = None,
) -> None:
    """Keep an emulated board and motion capture running.

    It is for practising the other commands, which take its rig file as they would a real one.
    """
    from bench.flight import wiring
    from plant.emulator.hand import Hand

    if shared.writable(out).exists() and not written_by_emulator(out):
        raise BadInput(f"--out {out} exists, and the emulator didn't write it. Choose another.")
    plan = load_plan("hover", {"vehicle": vehicle, **shared.settings(sets)})
    terminal.warn_of(plan.scenario.vehicle)
    faults = wiring.faults(plan, lambda event: None)

    def log(motor: int = 0, state: str = "", **_: object) -> None:
        if motor:
            terminal.say(f"motor {motor} {state}")

    devices = wiring.devices(plan, faults, not props_off, log)
    devices.hand = Hand(devices.simulator.body)
    Placement((max(os.sched_getaffinity(0)),), TIMER_PRIORITY + 1).apply()
    with Interrupts().counted() as interrupts:
        write_text(out, EMULATED + tomli_w.dumps({"format": FORMAT, **as_table(devices.rig)}))
        terminal.say(
            f"An emulated board is on {devices.rig.port}. "
            f"In another terminal, use --rig {out}. Ctrl-C ends it."
        )
        while not interrupts.count:
            devices.step()
        devices.close()
        out.unlink(missing_ok=True)  # its pseudo-terminal's name will soon be another's
