"""Runs a motion-capture client in a process of its own.

A client may block for ever, or spend a millisecond parsing a busy frame. Here it can do neither to
the loop, and it can be killed.
"""

import importlib
import json
import os
import select
import signal
import socket
import subprocess
import sys
import time
from collections.abc import Sequence
from dataclasses import asdict

from setproctitle import setproctitle

from hardware.mocap.frames import CONNECT_SECONDS, Pose, in_world, no_answer
from hardware.rig import MocapServer
from nodes.errors import BadInput, BenchFailure
from nodes.runtime.scheduling import MOCAP_PRIORITY, die_with_parent, prioritise
from nodes.runtime.supervisor_link import read_note, send_note

FIRST_FRAME_SECONDS = 3 * CONNECT_SECONDS + 20  # a small board is slow to load the client
SLEEPERS = ("optitrack", "qualisys")  # known to sleep between frames, so safe under SCHED_FIFO


class Feed:
    def __init__(self, server: MocapServer, cores: Sequence[int] = ()) -> None:
        self._server, self._frames = server, 0
        self._line, theirs = socket.socketpair(socket.AF_UNIX, socket.SOCK_SEQPACKET)
        self._line.setblocking(False)
        with theirs:
            theirs.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, 1 << 20)
            arguments = str(theirs.fileno()), json.dumps(asdict(server))
            self._process = subprocess.Popen(
                [sys.executable, "-P", "-m", __name__, *arguments],
                stdin=subprocess.DEVNULL,
                stdout=subprocess.DEVNULL,  # the libraries print
                pass_fds=[theirs.fileno()],
            )
        if cores:
            os.sched_setaffinity(self._process.pid, cores)

    def wait_for_frames(self) -> None:
        """Raises with the remedy if the server, or the body, isn't there."""
        deadline = time.monotonic() + FIRST_FRAME_SECONDS
        while not self._frames:
            ended = self._process.poll() is not None
            select.select([self._line], [], [], 0.05)
            self.poll(strict=True)
            if not self._frames and (ended or time.monotonic() > deadline):
                raise no_answer(self._server)

    def poll(self, strict: bool = False) -> list[Pose]:
        """The tracked poses that have come. A client that has died just gives no more."""
        poses = []
        while select.select([self._line], [], [], 0)[0] and (note := read_note(self._line)):
            if note["kind"] == "frame":
                self._frames += 1
                if pose := note["pose"]:
                    taken, position, attitude = pose
                    poses.append(Pose(taken, tuple(position), tuple(attitude)))
            elif strict:
                raise (BadInput if note["bad_input"] else BenchFailure)(note["text"])
        return poses

    def close(self) -> None:
        self._process.kill()
        self._process.wait()
        self._line.close()


def _serve(line: socket.socket, server: MocapServer) -> None:
    die_with_parent()
    setproctitle("tilthex mocap")
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    if select.select([line], [], [], 0)[0]:  # the parent died before that could take effect
        return
    try:
        client = importlib.import_module(f"hardware.mocap.{server.system}")
        if server.system in SLEEPERS:
            prioritise(MOCAP_PRIORITY)
        client.stream(
            server, lambda pose: send_note(line, "frame", pose=pose and in_world(pose, server))
        )
    except (BadInput, BenchFailure) as error:
        send_note(line, "error", text=str(error), bad_input=isinstance(error, BadInput))


if __name__ == "__main__":
    _serve(socket.socket(fileno=int(sys.argv[1])), MocapServer(**json.loads(sys.argv[2])))
