"""Which processes a run has, and what each is given."""

import contextlib
import socket
from dataclasses import replace
from pathlib import Path

from bench.flight.options import Hardware, Setup
from bench.flight.plants import Options
from bench.flight.state import SIMULATED_WATCHDOG
from bench.processes.group import ProcessGroup, pipe
from bench.processes.joining import ProcessConfig
from hardware.rig import Rig
from nodes.runtime.scheduling import NODE_PRIORITY, PRIORITY_STEP, RECORDER_NICENESS, TIMER_PRIORITY
from scenarios.plan import Plan

NODES = ("estimator", "controller", "allocator")
HERE = "bench.processes."
PLANTS = {"escs": "escs", "flight": "vehicle"}  # the file under `plants` for each --mode
BOARD_LOG = "board.jsonl"


def start(
    group: ProcessGroup, plan: Plan, setup: Setup, recording: Path, about: dict[str, str]
) -> None:
    """Start every process. A plant on the emulator is assigned later, once its rig is known."""
    hardware, external = setup.hardware, plan.scenario.controller.whole_program
    realtime = setup.clock == "realtime"
    config = _config(group, plan, NODE_PRIORITY, realtime)
    with contextlib.ExitStack() as ends:
        # The nodes end when the plant has, and the recorder when all who send to it have.
        plant_alive, held_by_plant = pipe(ends)
        senders_alive, held_by_senders = pipe(ends)
        group.add("plant", HERE + "plant", None, [held_by_plant, held_by_senders])
        for name in NODES:
            module = HERE + ("external" if external and name == "controller" else "node")
            group.add(name, module, plant_alive, [held_by_senders])
        if hardware and hardware.rig is None:
            group.add("emulator", HERE + "emulator", plant_alive, [held_by_senders])
        window = None
        if setup.gui:
            pair = socket.socketpair(socket.AF_UNIX, socket.SOCK_SEQPACKET)
            window, poses = (ends.enter_context(end).fileno() for end in pair)
            group.add("window", HERE + "window", plant_alive, [poses])
        group.add("recorder", HERE + "recorder", senders_alive, [window] if window else [])
        group.start()

    if setup.gui:
        group.assign(
            "window", vehicle=plan.scenario.vehicle, poses=poses, placement=group.off_loop()
        )
    for place, name in enumerate(NODES):
        if external and name == "controller":
            scenario_file = str(recording.with_name("scenario.toml").resolve())
            group.assign(name, plan=plan, config=config, scenario_file=scenario_file)
        else:
            ahead = _config(group, plan, NODE_PRIORITY + PRIORITY_STEP * place, realtime)
            patience = _patience(hardware) if realtime else None
            group.assign(name, name=name, plan=plan, config=ahead, patience=patience)
    group.assign(
        "recorder",
        path=recording,
        start=plan.start,
        about=about,
        config=ProcessConfig(group.folder, group.off_loop()),
        stream_port=setup.stream_port,
        window=window,
        niceness=RECORDER_NICENESS if realtime and plan.scenario.controller.rate_hz else 0,
    )
    if hardware is None:
        timer = replace(config, placement=group.on_loop(TIMER_PRIORITY * realtime))
        group.assign(
            "plant",
            plan=plan,
            config=timer,
            kind=setup.simulator,
            options=Options(setup.clock, None, group.other_cores),
        )
    elif hardware.rig:
        assign_rig(group, plan, hardware, hardware.rig)
    else:
        board = replace(config, placement=group.on_loop(TIMER_PRIORITY + 1))
        log = recording.with_name(BOARD_LOG)
        group.assign("emulator", plan=plan, config=board, mode=hardware.mode, log_file=log)


def _patience(hardware: Hardware | None) -> float:
    """Seconds for which a law may hang. Another must have answered before the watchdog acts."""
    if hardware is None:
        return SIMULATED_WATCHDOG / 2
    return (hardware.watchdog or (hardware.rig or Rig).watchdog) / 2


def _config(group: ProcessGroup, plan: Plan, priority: int, realtime: bool = True) -> ProcessConfig:
    placement = group.on_loop(priority * realtime)
    return ProcessConfig(
        group.folder, placement, not realtime, plan.scenario.rate_hz, group.other_cores
    )


def assign_rig(group: ProcessGroup, plan: Plan, hardware: Hardware, rig: Rig) -> None:
    rig = replace(rig, watchdog=hardware.watchdog or rig.watchdog)
    group.assign(
        "plant",
        plan=plan,
        config=_config(group, plan, TIMER_PRIORITY),
        kind=PLANTS[hardware.mode],
        options=Options("realtime", rig, group.other_cores),
    )
