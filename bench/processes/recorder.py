"""The recorder's process. It also feeds the live display, the stream and the window."""

import math
import os
import socket
from collections import deque
from pathlib import Path
from typing import Any

import msgpack
import zmq

from bench.processes.joining import ProcessConfig
from bench.results.mcap_file import Recorder
from nodes.errors import BenchFailure
from nodes.runtime.bus import address
from nodes.runtime.messages import decode
from nodes.runtime.scheduling import give_way
from nodes.runtime.supervisor_link import SupervisorLink, send_note

SHOW_EVERY = 0.1  # s of the flight
POSES_SHOWN = 4  # sent to the window each time
Batch = tuple[tuple[str, float, bytes], ...]


def main(
    supervisor: SupervisorLink,
    path: Path,
    start: float,
    about: dict[str, str],
    config: ProcessConfig,
    stream_port: int | None,
    window: int | None,
    niceness: int,
) -> None:
    config.placement.apply()
    os.nice(niceness)
    give_way()  # a chunk takes longer than a tick to write
    context: zmq.Context[Any] = zmq.Context()
    stream = None if stream_port is None else _open_stream(context, stream_port)
    viewers = _Viewers(supervisor, window)
    recorder = Recorder(path, start, about)
    batches = context.socket(zmq.PULL)
    batches.rcvhwm = 20
    batches.bind(address(config.folder, "recorder"))
    reported, received = False, 0
    while (waiting := batches.poll(100)) or not supervisor.released:
        batch: Batch = msgpack.unpackb(batches.recv(), use_list=False) if waiting else ()
        for topic, t, data in batch:
            recorder.write(topic, t, data)
            if stream:
                stream.send_multipart([topic.encode(), data])  # PUB drops rather than waits
        received += len(batch)
        viewers.show(batch)
        recorder.flush_if_due()
        if recorder.failure and not reported:
            reported = True
            supervisor.tell("disk", text=recorder.failure)
    recorder.close()
    supervisor.tell("recorded", count=received)


def _open_stream(context: zmq.Context[Any], port: int) -> zmq.Socket[bytes]:
    stream = context.socket(zmq.PUB)
    stream.sndhwm, stream.linger = 20_000, 0
    try:
        stream.bind(f"tcp://127.0.0.1:{port}")
    except zmq.ZMQError as error:
        raise BenchFailure(f"--stream: port {port}: {error.strerror}. Use --stream-port") from None
    return stream


class _Viewers:
    def __init__(self, supervisor: SupervisorLink, window: int | None) -> None:
        self._supervisor, self._shown_at = supervisor, -math.inf
        self._window = None if window is None else socket.socket(fileno=window)
        self._recent: dict[str, deque[tuple[float, bytes]]] = {
            topic: deque(maxlen=400) for topic in ("state", "wrench")
        }

    def show(self, batch: Batch) -> None:
        for topic, t, data in batch:
            if topic in self._recent:
                self._recent[topic].append((t, data))
        recent = self._recent["state"]
        if not recent or recent[-1][0] - self._shown_at < SHOW_EVERY:
            return
        fresh = [data for t, data in recent if t > self._shown_at]
        self._shown_at = recent[-1][0]
        if self._window:
            for state in map(decode, fresh[:: max(1, len(fresh) // POSES_SHOWN)]):
                send_note(self._window, "pose", position=state.position, attitude=state.attitude)
        self._tell_error()

    def _tell_error(self) -> None:
        """Of the position, at the latest tick that has both a state and a wrench."""
        states = dict(self._recent["state"])
        for t, data in reversed(self._recent["wrench"]):
            if t in states:
                if "ref_position" in vars(wrench := decode(data)):
                    error = math.dist(decode(states[t]).position, wrench.ref_position)
                    self._supervisor.status(error=error)
                return
