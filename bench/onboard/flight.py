"""A run whose nodes are on the onboard computer: getting there, and supervising them from here."""

import contextlib
import json
import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import msgpack

from bench.flight.ending import Ending
from bench.flight.interrupts import Interrupts
from bench.flight.options import Setup
from bench.onboard import addresses, requirements, ssh
from bench.onboard.luggage import luggage_of
from bench.onboard.parcel import Mirror
from bench.onboard.relay import Ssh
from bench.onboard.there.keeper import GAVE_UP
from bench.processes import launch
from bench.processes.group import memory_file
from bench.processes.supervisor import NO_HANDSHAKE, Supervisor, read_back
from bench.results.log import Log
from bench.results.onboard_timing import ONBOARD, Computer
from bench.results.pauses import HostEvidence, Pause
from bench.results.verdict import Outcome
from nodes.errors import BenchFailure
from nodes.runtime.alarm import fault
from nodes.runtime.network import Terminal
from scenarios.plan import Plan

SILENCE = 5.0  # s without a byte through ssh, after which either end gives the other up
WRITTEN = "written-onboard"  # in the run's folder
DESCRIBED = ("name", "model", "processor", "machine", "cores", "governor", "python_version")


class Outpost(NamedTuple):
    """An onboard computer that has been sent a run."""

    session: ssh.Session
    terminal: Terminal  # the plant's
    mirror: str
    silence: float
    described: dict[str, Any]  # for the summary

    def record(
        self, plan: Plan, setup: Setup, path: Path, about: dict[str, str], interrupts: Interrupts
    ) -> tuple[Outcome, Log]:
        """Fly, and read the recording back."""
        about = about | {ONBOARD: json.dumps(self.described)}
        with contextlib.ExitStack() as held:
            outcome = OnboardSupervisor(plan, setup, interrupts, self, held).run(path, about)
        self.session.close()
        return read_back(outcome, path)


@contextlib.contextmanager
def outpost_for(plan: Plan, setup: Setup) -> Iterator[Outpost]:
    assert setup.onboard
    luggage, where = luggage_of(plan), setup.onboard.destination
    for warning in luggage.warnings:
        setup.show({"phase": "connect", "warning": warning})
    setup.show({"phase": "connect"})
    with ssh.connected(setup.onboard) as session:
        setup.show({"phase": "start"})
        facts = session.facts
        if requirements.lacking(facts):
            lack = requirements.describe_lack(facts)
            raise BenchFailure(f"On {where}, {lack}. {requirements.remedy(facts, where)}")
        theirs, ours = addresses.terminals(facts)
        mirror, patience = Mirror(luggage, session), launch.patience(setup)
        # Lockstep keeps no time, so it may wait as long as the user likes for a poor link.
        silence = SILENCE if patience else max(SILENCE, plan.scenario.timing.silence / 2)
        session.hand_over(mirror.parcel(plan, theirs, patience, silence))
        described = {"destination": where, **{key: facts[key] for key in DESCRIBED}}
        described["is_this_machine"] = session.is_this_machine
        described["its_own_files"] = mirror.unsent(plan)
        described["variables"] = sorted(luggage.environment)
        described["other_versions"] = requirements.unlike_ours(facts)
        yield Outpost(session, ours, mirror.root, silence, described)


class OnboardSupervisor(Supervisor):
    """The far end's notes come through the relay, and are heard as a local process's are."""

    def __init__(
        self,
        plan: Plan,
        setup: Setup,
        interrupts: Interrupts,
        outpost: Outpost,
        held: contextlib.ExitStack,
    ) -> None:
        super().__init__(plan, setup, interrupts, outpost.terminal)
        self._farewell = held.enter_context(os.fdopen(memory_file("farewell"), "rb"))
        self._outpost, self._where = outpost, outpost.session.onboard.destination
        self._computer = self._outcome.onboard = Computer(outpost.described, fifo=True)
        self._reached = False

    def run(self, recording: Path, about: dict[str, str]) -> Outcome:
        outcome = super().run(recording, about)
        if NO_HANDSHAKE in outcome.ending.reasons and not self._reached:
            problem = addresses.unreachable(self._where, self._outpost.terminal)
            outcome.ending = Ending().then(fault(problem))
        if recording.with_name(WRITTEN).exists():
            self._computer.facts["written"] = WRITTEN
        self._farewell.seek(0)
        if farewell := self._farewell.read():
            self._take_farewell(msgpack.unpackb(farewell))
        return outcome

    def _launch(self, recording: Path, about: dict[str, str]) -> None:
        outpost, session = self._outpost, self._outpost.session
        holds = (session.input, session.output, session.errors, self._farewell.fileno())
        job = {
            "ssh": Ssh(*holds, session.pid),
            "silence": outpost.silence,
            "mirror": outpost.mirror,
            "written": recording.with_name(WRITTEN).absolute(),
        }
        relay = launch.Relay("bench.onboard.relay", list(holds), job, outpost.terminal)
        launch.start(self._group, self._plan, self._setup, recording, about, relay)
        session.let_go()

    def _take_farewell(self, seen: dict[str, Any]) -> None:
        if witnessed := seen.get("witnessed"):
            self._computer.evidence = HostEvidence(
                [Pause(*pause) for pause in witnessed["loop_core"]],
                [Pause(*pause) for pause in witnessed["other_cores"]],
                witnessed["crowded"],
            )
            watched = ("core", "throttling", "lowest_mhz", "hottest_celsius")
            self._computer.facts |= {key: seen[key] for key in watched}

    def _on_onboard(self, name: str, node: str, note: dict[str, Any]) -> None:
        kind = note["kind"]
        if kind == "ready":
            self._computer.fifo &= note["fifo"]
            self._on_ready(node, fifo=True)
        elif kind == "reached":
            self._reached = True
        elif kind == "closed":  # the relay passes nothing on until it has its own socket
            self._group.remove_sockets()
        elif kind == "error":
            remedy = requirements.remedy_for_import(note["text"], self._outpost.session.facts)
            self._on_error(node, f"on {self._where}: {note['text']}{remedy}", note["bad_input"])
        elif kind == "gone" and node not in self._finished:
            self._computer.died = True
            self._fail(fault(f"the {node} died, on {self._where}"))
        elif kind in ("tapped", "bye"):
            self._hear(node, note)

    def _on_lost(self, name: str, silent_for: int, last_words: str) -> None:
        """The plant's watchdog may have spoken already, but this is the cause, so it goes first."""
        if silent_for:
            cause = (
                f"the network link to {self._where} was lost: nothing came for {silent_for} s. "
                "The link is cut, or that computer has lost its power or hung"
            )
        elif last_words:
            cause = f"on {self._where}: {last_words}"
        else:
            cause = (
                f"ssh to {self._where} ended during the run. That computer has gone down, or the "
                "connection over the network was closed"
            )
        self._computer.died |= last_words not in ("", GAVE_UP)
        self._computer.lost = True
        self._outcome.ending = Ending("fault", (cause, *self._outcome.ending.reasons))
        self._fail(fault(cause))
