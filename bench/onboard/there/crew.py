"""Starts the three nodes and the gateway on the onboard computer, and reports on them."""

import os
import pickle
import select
import shutil
import sys
import time
from collections.abc import Iterator
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

from bench.flight.wiring import NODES
from bench.onboard.there.courier import Courier
from bench.onboard.there.job import Job
from bench.onboard.there.keeper import FILES
from bench.onboard.there.throttling import Throttling
from bench.onboard.there.written import Written
from bench.processes import node_launch
from bench.processes.group import ProcessGroup
from bench.results.pauses import Pause
from nodes.errors import BadInput, BenchFailure
from nodes.runtime.scheduling import TIMER_PRIORITY
from scenarios.plan import Plan

CREW = (*NODES, "gateway")
LISTEN = 0.05  # s at a time
LOOK_EVERY = 0.5  # s, at the processor's speed and heat
WIND_UP_SECONDS = 3.0
FULL = 65_536  # bytes free, or fewer


def fly(group: ProcessGroup, folder: Path, lifeline: int, courier: Courier) -> dict[str, Any]:
    """Returns what was seen of this computer during the flight."""
    job: Job = pickle.load(sys.stdin.buffer)
    written = Written(folder / FILES, Path(job.working_folder))
    try:
        _start(group, job, folder, lifeline)
    except OSError as error:
        raise BenchFailure(f"the nodes could not start: {error}. Mend that") from None
    crew = Crew(group, job, folder, courier)
    while not select.select([lifeline], [], [], 0)[0]:
        crew.watch()
    seen = crew.wind_up()
    for named_chunk in written.chunks():
        courier.send("written", named_chunk)
    return seen


class Crew:
    def __init__(self, group: ProcessGroup, job: Job, folder: Path, courier: Courier) -> None:
        self._group, self._job, self._folder, self._courier = group, job, folder, courier
        self._throttling: Throttling | None = None  # from when the loop has closed
        self._looked_at = 0.0
        self._stills: list[Pause] = []

    def watch(self) -> None:
        for name, note in self._notes():
            if note["kind"] == "closed":
                self._begin()
            if note["kind"] == "gone" and shutil.disk_usage(self._folder).free <= FULL:
                text = f"its disk is full, in {self._folder.parent}. Free some space there"
                self._courier.send(
                    "note", (name, {"kind": "error", "text": text, "bad_input": False})
                )
            self._courier.send("note", (name, note))
        if self._throttling and time.monotonic() - self._looked_at > LOOK_EVERY:
            self._looked_at = time.monotonic()
            self._throttling.look()

    def wind_up(self) -> dict[str, Any]:
        """Nodes may be waiting to send their last messages, so this waits for the link too."""
        group, witnessed = self._group, self._group.let_cores_halt()
        throttled = (self._throttling or Throttling(group.core)).findings()
        for _ in range(round(WIND_UP_SECONDS / LISTEN)):
            if not group.running(*CREW):
                break
            self._courier.send("beat")
            for name, note in self._notes():
                if note["kind"] != "gone":
                    self._courier.send("note", (name, note))
        group.kill(*CREW)
        witnessed.loop_core += [s for s in self._stills if not _among(s, witnessed.loop_core)]
        return {"core": group.core, "witnessed": asdict(witnessed), **throttled}

    def _begin(self) -> None:
        self._group.remove_sockets()
        law_beside = bool(self._job.plan.scenario.controller.rate_hz) and not self._job.lockstep
        self._group.keep_awake(every_core=law_beside)
        self._throttling = Throttling(self._group.core)

    def _notes(self) -> Iterator[tuple[str, dict[str, Any]]]:
        for name, note in self._group.notes(LISTEN):
            if note["kind"] == "stood still":
                self._stills.append(Pause(note["start"], note["end"], note["end"] - note["start"]))
            else:
                yield name, note


def _among(still: Pause, witnessed: list[Pause]) -> bool:
    overlapping = (each for each in witnessed if each.start < still.end and still.start < each.end)
    return any(each.taken > still.taken / 2 for each in overlapping)


def _start(group: ProcessGroup, job: Job, folder: Path, lifeline: int) -> None:
    plan = _with_what_was_sought(job)
    scenario_file = folder / "scenario.toml"
    scenario_file.write_text(job.scenario_text, encoding="utf-8")
    for needed in (job.working_folder, *job.folders):
        os.makedirs(needed, exist_ok=True)
    os.environ.update(job.environment)
    os.chdir(job.working_folder)
    sys.path += job.paths
    group.add("gateway", "bench.onboard.there.gateway", lifeline)
    node_launch.add(group, plan, lifeline, [])
    os.sched_setaffinity(0, {group.core, *group.other_cores})  # they compile side by side
    group.start()
    os.sched_setaffinity(0, group.other_cores)
    config = node_launch.config_for(group, plan, job.lockstep, TIMER_PRIORITY)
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
