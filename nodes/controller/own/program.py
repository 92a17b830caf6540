"""A program that is only a law. The controller sends it each state with the setpoint, and waits."""

import contextlib
import os
import signal
import subprocess
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import msgpack
import zmq

from nodes.controller.course import Course
from nodes.controller.hosting import Hosting
from nodes.controller.interface import Demand
from nodes.controller.own.answers import Answers
from nodes.controller.own.inputs import columns_ahead
from nodes.controller.settings import ControllerSettings
from nodes.errors import BadInput
from nodes.model.curve import Setpoint
from nodes.model.vehicle import Vehicle
from nodes.runtime import scheduling
from nodes.runtime.bus import address, private_folder
from nodes.runtime.messages import State, Token, encode, pack
from nodes.runtime.plugins import Failed
from nodes.runtime.worker import LOOK, how_it_ended, kill_gently, looks_within

ENVELOPE = ("topic", "tick", "t", "alarm", "stamps", "phase")  # which are no part of the answer
PROGRAM = "the controller's program"


def start_program(
    command: Sequence[str], subscribe: str, publish: str, scenario_file: str, **options: Any
) -> "subprocess.Popen[bytes]":
    words = [sys.executable if word == "{python}" else word for word in command]
    settings = {
        "TILTHEX_SUBSCRIBE": subscribe,
        "TILTHEX_PUBLISH": publish,
        "TILTHEX_SCENARIO": scenario_file,
    }
    try:
        return subprocess.Popen(
            words, env=os.environ | settings, stdin=subprocess.DEVNULL, **options
        )
    except OSError as error:
        raise BadInput(f"controller.command: {words[0]}: {error.strerror}. Check it.") from None


class ProgramLaw:
    upset = False

    def __init__(
        self, settings: ControllerSettings, vehicle: Vehicle, period: float, hosting: Hosting
    ) -> None:
        self._ahead, self._period, self._patience = settings.ahead, period, hosting.patience
        self._answers, held = Answers(vehicle.allocation()), hosting.held
        folder = private_folder(held)
        scenario = Path(folder, "scenario.toml")
        scenario.write_text(hosting.scenario_text(), encoding="utf-8")
        to_law, from_law = address(folder, "to_law"), address(folder, "from_law")
        with scheduling.placed_near(hosting.inline, held):  # as ZeroMQ's thread then is too
            self._connect(to_law, from_law, held)
            self._program = start_program(
                settings.command or (),
                to_law,
                from_law,
                str(scenario),
                process_group=0,  # so that Ctrl-C is the bench's alone, and its children end too
                preexec_fn=scheduling.die_with_parent,
            )
        held.callback(self._close)
        self._shake_hands(hosting.start_patience)

    def step(
        self, state: State, target: Setpoint, course: Course, airborne: bool, levelled: float = 0.0
    ) -> Demand:
        asked = {**vars(state), "phase": course.phase, "period": self._period}
        asked["reference"] = target._asdict() | {"force": course.force_at(state.t)}
        if self._ahead:
            asked["ahead"] = columns_ahead(course, state.t, self._ahead)
        self._out.send(pack(asked))
        answer = {k: v for k, v in self._answer_to(state.tick).items() if k not in ENVELOPE}
        if "des_attitude" in answer:  # its name in a whole controller's message
            answer["desired"] = answer.pop("des_attitude")
        return self._answers.read(answer, target.attitude)

    def _answer_to(self, tick: int) -> dict[str, Any]:
        looks = len(looks_within(self._patience))
        while looks:
            if (message := self._receive()) is None:
                looks -= 1
            elif message.get("topic") == "token":  # left over from the handshake
                continue
            elif message.get("topic") == "wrench" and message.get("tick") == tick:
                return message
            else:
                raise Failed(
                    f"{PROGRAM} answered tick {tick} with the topic {message.get('topic')!r:.20} "
                    f"and the tick {message.get('tick')!r:.20}. Send one wrench, with that tick"
                )
        kill_gently(self._program.pid)
        raise Failed(f"{PROGRAM} fell silent for {self._patience:g} s")

    def _receive(self) -> dict[str, Any] | None:
        """None if nothing comes within one look."""
        try:
            message = msgpack.unpackb(self._in.recv())
        except zmq.Again:
            if (code := self._program.poll()) is not None:
                raise Failed(f"{PROGRAM} {how_it_ended(code)}") from None
            return None
        except ValueError:
            message = None
        if not isinstance(message, dict):
            raise Failed(f"{PROGRAM} sent what is no msgpack map. See docs/wire-format.md")
        return message

    def _connect(self, to_law: str, from_law: str, held: contextlib.ExitStack) -> None:
        context: zmq.Context[Any] = zmq.Context()
        held.callback(context.destroy, linger=0)
        self._out, self._in = context.socket(zmq.PUB), context.socket(zmq.SUB)
        self._out.bind(to_law)
        self._in.rcvtimeo, self._in.reconnect_ivl = round(1000 * LOOK), 10
        self._in.subscribe(b"")
        self._in.connect(from_law)

    def _shake_hands(self, patience: float) -> None:
        """Send tokens until one comes back: PUB drops what is sent before its subscriber joins."""
        try:
            for _ in looks_within(patience):
                self._out.send(encode(Token(-1)))
                if self._receive() is not None:
                    return
        except Failed as failure:
            raise BadInput(f"controller.command: before the flight, {failure}.") from None
        raise BadInput(
            f"controller.command: the program passed no token on within {patience:g} s. See "
            "docs/wire-format.md. If it is only slow to start, raise timing.silence."
        )

    def _close(self) -> None:
        with contextlib.suppress(ProcessLookupError):
            os.killpg(self._program.pid, signal.SIGKILL)
        self._program.wait()
