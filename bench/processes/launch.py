"""Which processes a run has, and what each is given."""

import contextlib
import socket
from dataclasses import replace
from pathlib import Path

from bench.options import Hardware, Setup
from bench.processes.crew import Crew, pipe
from bench.processes.ends import Berth
from hardware.rig import Rig
from nodes.runtime.scheduling import NODE_PRIORITY, TIMER_PRIORITY
from scenarios.plan import Plan

NODES = ("estimator", "controller", "allocator")
HERE = "bench.processes."
BOARD_LOG = "board.jsonl"


def start(crew: Crew, plan: Plan, setup: Setup, recording: Path, about: dict[str, str]) -> None:
    """Start every process. A plant on the emulator is assigned later, once its rig is known."""
    hardware, external = setup.hardware, bool(plan.scenario.controller.command)
    realtime = setup.clock == "realtime"
    berth = _berth(crew, plan, NODE_PRIORITY, realtime)
    with contextlib.ExitStack() as ends:
        # The nodes end when the plant has, and the recorder when all who send to it have.
        plant_alive, held_by_plant = pipe(ends)
        senders_alive, held_by_senders = pipe(ends)
        module = HERE + ("wired" if hardware else "simulated")
        crew.enlist("plant", module, None, [held_by_plant, held_by_senders])
        for name in NODES:
            module = HERE + ("external" if external and name == "controller" else "node")
            crew.enlist(name, module, plant_alive, [held_by_senders])
        if hardware and hardware.rig is None:
            crew.enlist("emulator", HERE + "emulator", plant_alive, [held_by_senders])
        window = None
        if setup.gui:
            pair = socket.socketpair(socket.AF_UNIX, socket.SOCK_SEQPACKET)
            window, poses = (ends.enter_context(end).fileno() for end in pair)
            crew.enlist("window", HERE + "window", plant_alive, [poses])
        crew.enlist("recorder", HERE + "recorder", senders_alive, [window] if window else [])
        crew.start()

    if setup.gui:
        crew.assign("window", vehicle=plan.scenario.vehicle, poses=poses, placement=crew.off_loop())
    for name in NODES:
        if external and name == "controller":
            scenario_file = str(recording.with_name("scenario.toml").resolve())
            crew.assign(name, plan=plan, berth=berth, scenario_file=scenario_file)
        else:
            crew.assign(name, name=name, plan=plan, berth=berth, clock=setup.clock)
    crew.assign(
        "recorder",
        path=recording,
        start=plan.start,
        about=about,
        berth=Berth(crew.folder, crew.off_loop()),
        stream_port=setup.stream_port,
        window=window,
    )
    if hardware is None:
        timer = replace(berth, placement=crew.on_loop(TIMER_PRIORITY * realtime))
        crew.assign("plant", plan=plan, berth=timer, clock=setup.clock)
    elif hardware.rig:
        assign_rig(crew, plan, hardware, hardware.rig)
    else:
        board = replace(berth, placement=crew.on_loop(TIMER_PRIORITY + 1))
        log = recording.with_name(BOARD_LOG)
        crew.assign("emulator", plan=plan, berth=board, mode=hardware.mode, log_file=log)


def _berth(crew: Crew, plan: Plan, priority: int, realtime: bool = True) -> Berth:
    placement = crew.on_loop(priority * realtime)
    return Berth(crew.folder, placement, not realtime, plan.scenario.rate_hz, crew.other_cores)


def assign_rig(crew: Crew, plan: Plan, hardware: Hardware, rig: Rig) -> None:
    rig, mode = replace(rig, watchdog=hardware.watchdog or rig.watchdog), hardware.mode
    berth = _berth(crew, plan, TIMER_PRIORITY)
    crew.assign("plant", plan=plan, berth=berth, mode=mode, rig=rig, other_cores=crew.other_cores)
