"""Which processes a run has, and what each is given."""

import contextlib
import socket
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

from bench.flight.options import Setup
from bench.flight.plants import Options
from bench.flight.state import SIMULATED_WATCHDOG
from bench.processes import node_launch
from bench.processes.group import ProcessGroup, pipe
from bench.processes.joining import ProcessConfig
from bench.results.run import BOARD_LOG
from hardware.rig import Rig
from nodes.runtime.network import Terminal
from nodes.runtime.scheduling import RECORDER_NICENESS, TIMER_PRIORITY
from scenarios.plan import Plan

HERE = "bench.processes."
PLANTS = {"escs": "escs", "flight": "vehicle"}  # the file under `plants` for each --mode


class Relay(NamedTuple):
    """The process that stands in for the three nodes, when they run on another computer."""

    module: str
    holds: list[int]  # descriptors
    job: dict[str, Any]
    terminal: Terminal  # the plant's end of the way there


def start(
    group: ProcessGroup,
    plan: Plan,
    setup: Setup,
    recording: Path,
    about: dict[str, str],
    relay: Relay | None = None,
) -> None:
    """Start every process. A plant on the emulator is assigned later, once its rig is known."""
    hardware, realtime = setup.hardware, setup.clock == "realtime"
    config = node_launch.config_for(group, plan, lockstep=not realtime)
    with contextlib.ExitStack() as ends:
        # The nodes end when the plant has, and the recorder when all who send to it have.
        plant_alive, held_by_plant = pipe(ends)
        senders_alive, held_by_senders = pipe(ends)
        group.add("plant", HERE + "plant", None, [held_by_plant, held_by_senders])
        if relay:
            group.add("relay", relay.module, plant_alive, [held_by_senders, *relay.holds])
        else:
            node_launch.add(group, plan, plant_alive, [held_by_senders])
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
        group.assign("window", scenario=plan.scenario, poses=poses, placement=group.off_loop())
    if relay:
        group.assign("relay", config=replace(config, placement=group.off_loop()), **relay.job)
    else:
        scenario_file = recording.with_name("scenario.toml").resolve()
        node_launch.assign(group, plan, config, patience(setup), scenario_file)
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
    if hardware is None or hardware.rig:
        rig = hardware.rig if hardware else None
        assign_plant(group, plan, setup, rig, relay.terminal if relay else None)
    else:
        board = replace(config, placement=group.on_loop(TIMER_PRIORITY + 1))
        log = recording.with_name(BOARD_LOG)
        group.assign("emulator", plan=plan, config=board, mode=hardware.mode, log_file=log)


def patience(setup: Setup) -> float | None:
    """Seconds for which a law may hang. Another must have answered before the watchdog acts."""
    hardware = setup.hardware
    if setup.clock != "realtime":
        return None
    if hardware is None:
        return SIMULATED_WATCHDOG / 2
    return (hardware.watchdog or (hardware.rig or Rig).watchdog) / 2


def assign_plant(
    group: ProcessGroup, plan: Plan, setup: Setup, rig: Rig | None, terminal: Terminal | None
) -> None:
    """`rig` is None in simulation, and `terminal` is when the nodes are on this computer."""
    kind, clock = setup.simulator, setup.clock
    if setup.hardware and rig:
        kind, clock = PLANTS[setup.hardware.mode], "realtime"
        rig = replace(rig, watchdog=setup.hardware.watchdog or rig.watchdog)
    lockstep = clock != "realtime"
    config = node_launch.config_for(group, plan, lockstep, 0 if lockstep else TIMER_PRIORITY)
    group.assign(
        "plant",
        plan=plan,
        config=replace(config, terminal=terminal),
        kind=kind,
        options=Options(clock, rig, group.other_cores),
    )
