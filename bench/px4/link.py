"""PX4 and its two links on loopback: TCP for the simulator, and UDP for set-points."""

import contextlib
import select
import socket
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

from bench.px4.messages import OFFBOARD, Codec
from bench.px4.parameters import Parameters
from bench.px4.process import LACKS, Process, start_script
from scenarios.plan import Plan

LOOPBACK = "127.0.0.1"
CONNECTING, ANSWERING = 30.0, 0.5  # s
SILENCES = 10  # answers in a row that may not come
ARMED, LOCKSTEP = 128, 1
FITS = "The bench needs a lockstep SITL build of PX4 1.14 or later"


class Trouble(Exception):
    """PX4 can't go on."""


class Link(contextlib.ExitStack):
    def __init__(self) -> None:
        super().__init__()
        self.simulator, self.ground = Codec(), Codec()
        self.latest: dict[str, Any] = {}  # each kind of message that PX4 has sent
        self.texts: list[str] = []
        self._silences = 0

    def start(
        self,
        plan: Plan,
        mode: str,
        binary: Path,
        console: Path,
        cancelled: Callable[[], bool],
        parameters: Parameters | None = None,
    ) -> None:
        server = self.enter_context(socket.create_server((LOOPBACK, 0)))
        self._udp = self.enter_context(socket.socket(type=socket.SOCK_DGRAM))
        self._udp.bind((LOOPBACK, 0))
        with socket.socket(type=socket.SOCK_DGRAM) as spare:
            spare.bind((LOOPBACK, 0))
            self._theirs = spare.getsockname()
        ports = server.getsockname()[1], self._udp.getsockname()[1], self._theirs[1]
        self.process = Process(binary, start_script(plan, mode, *ports, parameters), console)
        self.callback(self.process.close)
        deadline = time.monotonic() + CONNECTING
        while not select.select([server], [], [], 0.05)[0]:
            if self.process.status is not None or self.process.said(LACKS):
                raise self._death()
            if time.monotonic() > deadline or cancelled():
                raise Trouble(f"PX4 hung: it didn't connect in {CONNECTING:g} s. {FITS}")
        self._tcp = self.enter_context(server.accept()[0])
        self._tcp.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self._tcp.settimeout(ANSWERING * SILENCES)

    @property
    def outputs(self) -> Any:
        return self.latest.get("HIL_ACTUATOR_CONTROLS")

    @property
    def armed(self) -> bool:
        return bool(self.outputs and self.outputs.mode & ARMED)

    @property
    def offboard(self) -> bool:
        beat = self.latest.get("HEARTBEAT")
        return bool(beat and beat.custom_mode >> 16 & 0xFF == OFFBOARD)

    def tell(self, frame: bytes) -> None:
        self._udp.sendto(frame, self._theirs)

    def tick(self, frames: bytes, answered: bool = True) -> None:
        """Move PX4's clock on, and wait for its outputs. It sends none until it has booted."""
        before, expected = self.outputs, answered and self.outputs is not None
        deadline = time.monotonic() + (ANSWERING if expected else 0.002)
        try:
            self._tcp.sendall(frames)
            while self.outputs is before and (left := deadline - time.monotonic()) > 0:
                self._receive(left)
        except TimeoutError:
            self._silences = SILENCES
        except OSError:
            raise self._death() from None
        if self.outputs is not before:
            self._silences = 0
        elif expected:
            self._silences += 1
        if self._silences >= SILENCES:
            raise Trouble(
                f"PX4 hung: it sent no outputs for {ANSWERING * SILENCES:g} s. See px4.log"
            )
        if self.outputs and not self.outputs.flags & LOCKSTEP:
            raise Trouble(f"this version of PX4 doesn't fit: it was built without lockstep. {FITS}")

    def _receive(self, seconds: float) -> None:
        for ready in select.select([self._udp, self._tcp], [], [], seconds)[0]:
            if ready is self._udp:
                data, sender = ready.recvfrom(65536)
                messages = self.ground.parse(data) if sender == self._theirs else []
            elif data := ready.recv(65536):
                messages = [m for m in self.simulator.parse(data) if m.get_type() != "HEARTBEAT"]
            else:
                raise ConnectionResetError
            for message in messages:
                self.latest[message.get_type()] = message
                if message.get_type() == "STATUSTEXT":
                    self.texts.append(message.text.strip())

    def _death(self) -> Trouble:
        time.sleep(0.2)  # for its last words
        if lacking := self.process.said(LACKS):
            return Trouble(f"this version of PX4 doesn't fit. {lacking[0]}. {FITS}")
        last = "".join(f' It said "{line}".' for line in self.process.said(r"\S")[-1:])
        return Trouble(f"PX4 died, with status {self.process.status}.{last} See px4.log")
