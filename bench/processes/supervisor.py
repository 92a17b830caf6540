"""Watches over a run's processes, from the handshake to the last one's exit."""

import contextlib
import os
import pickle
import signal
import time
from pathlib import Path
from typing import Any, NamedTuple

from bench.flight.interrupts import Interrupts
from bench.flight.options import Setup
from bench.flight.wiring import NODES
from bench.processes import launch
from bench.processes.group import ProcessGroup
from bench.results.log import Log
from bench.results.mcap_file import Recorder, Recording
from bench.results.run import read_log
from bench.results.verdict import Outcome
from hardware import stopping
from nodes.errors import BadInput
from nodes.runtime.alarm import Alarm, fault, interrupted
from nodes.runtime.network import Terminal
from nodes.runtime.scheduling import giving_way
from scenarios.plan import Plan

START_SECONDS = 900.0  # the first run compiles, which takes a small board many minutes
HANDSHAKE_SECONDS = 15.0  # from when every process is ready
HEARTBEAT_SECONDS = 3.0  # of silence, after which a plant in real time counts as hung
WIND_UP_SECONDS = 3.0  # for the nodes to follow the plant out
PARTING_SECONDS = 30.0  # for the recorder to write what it has
RELAY_SECONDS = 600.0  # for the rest of a recording to come over a slow link
NO_HANDSHAKE = (
    "the handshake did not come round the loop. An external controller must pass tokens on"
)


class Deadline(NamedTuple):
    """When the plant is to be killed, unless it is heard from, and what will then be said."""

    time: float
    problem: str
    heartbeat: bool = False  # whether each status from the plant puts it off


def _within(seconds: float, problem: str, heartbeat: bool = False) -> Deadline:
    return Deadline(time.monotonic() + seconds, problem, heartbeat)


class Supervisor:
    def __init__(
        self, plan: Plan, setup: Setup, interrupts: Interrupts, terminal: Terminal | None = None
    ) -> None:
        """`terminal` is the plant's, if the nodes are on another computer."""
        self._plan, self._setup, self._interrupts = plan, setup, interrupts
        self._terminal = terminal
        self._outcome = Outcome(setup.clock, setup.source, fifo=True, excuse_host=setup.excuse_host)
        self._rig = setup.hardware.rig if setup.hardware else None
        self._status: dict[str, Any] = {"phase": "start"}
        self._finished: set[str] = set()
        self._ready: set[str] = set()
        self._bad_input = ""
        self._port_open = False
        self._warning = ""  # that a motor may be turning
        self._obeyed = self._sent = 0
        self._began = time.monotonic()
        self._overdue = _within(START_SECONDS, "the processes did not start")

    def run(self, recording: Path, about: dict[str, str]) -> Outcome:
        cores = os.sched_getaffinity(0)
        with ProcessGroup() as self._group:
            self._group.callback(os.sched_setaffinity, 0, cores)
            try:
                self._launch(recording, about)
                os.sched_setaffinity(0, self._group.other_cores)
                while self._group.running("plant"):
                    before = time.monotonic()  # so that a pause here isn't taken for one there
                    self._listen()
                    if before > self._overdue.time:
                        self._note(fault(self._overdue.problem))
                        self._group.kill("plant")
                    self._pass_on_interrupts()
                    self._setup.show(self._status)
            except BaseException:  # a bug here must not drop a vehicle: let the plant land it
                self._group.order("plant", "land", alarm=fault("the supervisor failed"))
                self._wait_for(["plant"], 30.0)
                raise
            finally:
                self._wind_up()
        if self._bad_input:
            raise BadInput(self._bad_input)
        if not recording.exists():  # the run was over before its recorder had begun
            with contextlib.suppress(OSError):
                Recorder(recording, self._plan.start, about).close()
        return self._outcome

    def _launch(self, recording: Path, about: dict[str, str]) -> None:
        launch.start(self._group, self._plan, self._setup, recording, about)

    def _listen(self) -> None:
        for name, note in self._group.notes(0.05):
            self._hear(name, note)

    def _hear(self, name: str, note: dict[str, Any]) -> None:
        kind = note.pop("kind").replace(" ", "_")
        getattr(self, f"_on_{kind}")(name, **note)

    def _pass_on_interrupts(self) -> None:
        if self._interrupts.count > self._obeyed:
            self._obeyed = self._interrupts.count
            alarm = interrupted(self._interrupts.first if self._obeyed == 1 else "Ctrl-C again")
            self._note(alarm)
            self._group.order("plant", "land" if self._obeyed == 1 else "stop", alarm=alarm)
            if "plant" not in self._ready:  # it may be compiling, and nothing has moved
                self._finished |= set(self._group.pids)
                self._group.kill_all()

    def _wind_up(self) -> None:
        group = self._group
        group.kill("plant")
        if self._port_open and self._rig:
            rotors = len(self._plan.scenario.vehicle.rotors)
            self._on_port_closed("plant", stopping.take_over(self._rig, rotors))
        if self._warning:  # even if the plant died before it could say how the flight ended
            self._note(fault(self._warning))
            self._setup.show({"phase": "stopping", "warning": f"{self._warning}."})
        self._outcome.host = group.let_cores_halt()
        group.order("emulator", "stop")
        self._finished |= set(group.pids) - {"recorder"}
        group.signal("recorder", signal.SIGCONT)
        for stage, seconds in (
            ([*NODES, "emulator", "window"], WIND_UP_SECONDS),
            (["relay"], RELAY_SECONDS),
            (["recorder"], PARTING_SECONDS),
        ):
            self._wait_for(stage, seconds)
            group.kill(*stage)

    def _keep_cores_awake(self) -> None:
        """Beside a real port no core is kept from idling, which could hold up serial data."""
        setup = self._setup
        if setup.hardware:
            emulated = setup.source.startswith("emulated")
            self._group.keep_awake(every_core=emulated, naps=not emulated)
        else:
            law_beside = bool(self._plan.scenario.controller.rate_hz) and not setup.onboard
            self._group.keep_awake(every_core=law_beside)

    def _wait_for(self, names: list[str], seconds: float) -> None:
        deadline = time.monotonic() + seconds
        while self._group.running(*names) and time.monotonic() < deadline:
            self._listen()

    def _note(self, alarm: Alarm) -> None:
        self._outcome.ending = self._outcome.ending.then(alarm)

    def _fail(self, alarm: Alarm) -> None:
        self._note(alarm)
        self._group.order("plant", "land", alarm=alarm)
        if "plant" not in self._ready:
            self._finished.add("plant")
            self._group.kill("plant")

    # One method for each kind of note.

    def _on_ready(self, name: str, fifo: bool) -> None:
        self._outcome.fifo &= fifo
        self._ready.add(name)
        if self._ready >= {"plant", *NODES} and "t" not in self._status:
            self._overdue = _within(HANDSHAKE_SECONDS, NO_HANDSHAKE)

    def _on_rig(self, name: str, rig: bytes) -> None:
        self._rig = pickle.loads(rig)
        launch.assign_plant(self._group, self._plan, self._setup, self._rig, self._terminal)

    def _on_connected(self, name: str) -> None:
        self._overdue = _within(float("inf"), "")
        self._status["t"] = self._plan.start
        self._outcome.details["seconds_to_connect"] = round(time.monotonic() - self._began, 3)
        if not self._setup.onboard:  # connections outlive their names, so no kill can strand these
            self._group.remove_sockets()
        if self._setup.clock == "realtime":
            self._keep_cores_awake()
            self._group.enter_context(giving_way())  # for the live display

    def _on_confirm(self, name: str) -> None:
        assert self._setup.hardware
        ask = self._setup.hardware.confirm
        try:
            with self._interrupts.raised():
                agreed = ask is None or ask()
        except (KeyboardInterrupt, EOFError):
            agreed = False
        if agreed:
            self._group.order("plant", "go")
        else:
            self._group.order(
                "plant", "stop", alarm=interrupted("the motors' start was not confirmed")
            )

    def _on_port_open(self, name: str) -> None:
        self._port_open = True

    def _on_port_closed(self, name: str, warning: str) -> None:
        self._port_open = False
        self._warning = warning

    def _on_motors(self, name: str) -> None:
        self._overdue = _within(HEARTBEAT_SECONDS, "the plant hung", heartbeat=True)

    def _on_epoch(self, name: str, time: float) -> None:
        self._group.order("emulator", "epoch", time=time)
        self._on_motors(name)

    def _on_status(self, name: str, **status: Any) -> None:
        self._status.update(status)
        if name == "plant" and self._overdue.heartbeat:
            self._on_motors(name)

    def _on_ended(self, name: str, ended: str, reasons: list[str], details: dict[str, Any]) -> None:
        self._finished.add(name)
        self._overdue = _within(START_SECONDS, "the plant did not exit")
        for reason in reasons:
            self._note(Alarm(ended, reason))
        self._outcome.details |= details

    def _on_tapped(self, name: str, sent: int, dropped: int) -> None:
        self._sent += sent
        self._outcome.dropped += dropped

    def _on_recorded(self, name: str, count: int) -> None:
        self._outcome.dropped += max(0, self._sent - count)  # still queued when its sender left

    def _on_disk(self, name: str, text: str) -> None:
        self._fail(fault(f"the recording could not be written: {text}. Free some space"))

    def _on_error(self, name: str, text: str, bad_input: bool) -> None:
        self._finished.add(name)
        self._bad_input = self._bad_input or (text if bad_input else "")
        self._fail(fault(text))

    def _on_bye(self, name: str) -> None:
        if name != "plant":  # which must say how the flight ended
            self._finished.add(name)

    def _on_gone(self, name: str) -> None:
        if name not in self._finished and name != "window":
            self._fail(fault(f"the {name} died"))


def record_processes(
    plan: Plan, setup: Setup, path: Path, about: dict[str, str], interrupts: Interrupts
) -> tuple[Outcome, Log]:
    """Fly, and read the recording back."""
    return read_back(Supervisor(plan, setup, interrupts).run(path, about), path)


def read_back(outcome: Outcome, path: Path) -> tuple[Outcome, Log]:
    log, outcome.cut = Log(), True
    with contextlib.suppress(BadInput):  # the recorder died before it wrote anything
        recording = Recording(path)
        log, outcome.cut = read_log(recording), recording.cut
    return outcome, log
