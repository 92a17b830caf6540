"""Starts the three nodes and the gateway on the onboard computer, and reports on them."""

import os
import pickle
import select
import shutil
import sys
import time
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

from bench.flight.wiring import NODES
from bench.onboard.there.courier import Courier
from bench.onboard.there.job import Job
from bench.onboard.there.throttling import Throttling
from bench.processes import node_launch
from bench.processes.group import ProcessGroup
from bench.processes.joining import ProcessConfig
from nodes.errors import BadInput, BenchFailure
from nodes.runtime.scheduling import TIMER_PRIORITY
from scenarios.plan import Plan

CREW = (*NODES, "gateway")
LOOK_EVERY = 0.5  # s, at the processor's speed and heat
WIND_UP_SECONDS = 3.0
FULL = 65_536  # bytes free, or fewer


def fly(group: ProcessGroup, folder: Path, lifeline: int, courier: Courier) -> dict[str, Any]:
    """Returns what was seen of this computer during the flight."""
    job: Job = pickle.load(sys.stdin.buffer)
    try:
        _start(group, job, folder, lifeline)
    except OSError as error:
        raise BenchFailure(
            f"the nodes could not start: {error}. Mend that, and try again"
        ) from None
    throttling, looked_at, flying = Throttling(group.core), 0.0, False
    while not select.select([lifeline], [], [], 0)[0]:
        for name, note in group.notes(0.05):
            courier.send("note", (name, note))
            if note["kind"] == "closed":
                flying = True
                group.remove_sockets()
                group.keep_awake(bool(job.plan.scenario.controller.rate_hz) and not job.lockstep)
            if note["kind"] == "gone" and shutil.disk_usage(folder).free <= FULL:
                text = f"its disk is full, in {folder.parent}. Free some space there"
                courier.send("note", ("agent", {"kind": "error", "text": text, "bad_input": False}))
        if flying and time.monotonic() - looked_at > LOOK_EVERY:
            looked_at = time.monotonic()
            throttling.look()
    seen = {"core": group.core, "witnessed": asdict(group.let_cores_halt())}
    _wind_up(group, courier)
    return seen | throttling.findings()


def _start(group: ProcessGroup, job: Job, folder: Path, lifeline: int) -> None:
    plan = _with_what_was_sought(job)
    scenario_file = folder / "scenario.toml"
    scenario_file.write_text(job.scenario_text, encoding="utf-8")
    os.makedirs(job.working_folder, exist_ok=True)
    os.chdir(job.working_folder)
    sys.path += job.paths
    group.add("gateway", "bench.onboard.there.gateway", lifeline)
    node_launch.add(group, plan, lifeline, [])
    os.sched_setaffinity(0, {group.core, *group.other_cores})  # they compile side by side
    group.start()
    os.sched_setaffinity(0, group.other_cores)
    timer, rate_hz = group.on_loop(TIMER_PRIORITY), plan.scenario.rate_hz
    config = ProcessConfig(group.folder, timer, job.lockstep, rate_hz, group.other_cores)
    group.assign("gateway", config=replace(config, terminal=job.terminal), period_ns=plan.period_ns)
    node_launch.assign(group, plan, config, job.patience, scenario_file, onboard=True)


def _with_what_was_sought(job: Job) -> Plan:
    def found(name: str) -> str:
        if name not in job.sought:
            return name
        places, problem = job.sought[name]
        for place in map(os.path.expanduser, places):
            if os.path.isfile(place):
                return place
        raise BadInput(problem)

    scenario, controller = job.plan.scenario, job.plan.scenario.controller
    controller = replace(
        controller,
        library=controller.library and found(controller.library),
        command=controller.command and tuple(map(found, controller.command)),
    )
    return replace(job.plan, scenario=replace(scenario, controller=controller))


def _wind_up(group: ProcessGroup, courier: Courier) -> None:
    """Nodes may be waiting to send their last messages, so this waits for the link as they do."""
    for _ in range(round(WIND_UP_SECONDS / 0.05)):
        if not group.running(*CREW):
            break
        courier.send("beat")
        for name, note in group.notes(0.05):
            if note["kind"] != "gone":
                courier.send("note", (name, note))
    group.kill(*CREW)
