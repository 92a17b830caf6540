"""Carries the recording, the nodes' notes and their printing back through ssh.

Each frame is a msgpack pair: a kind, and what it holds. `bench/onboard/relay.py` reads them.
"""

import contextlib
import os
import threading
import zlib
from collections.abc import Iterator
from typing import Any

import msgpack
import zmq

BEAT_MS = 200


class Courier:
    """It takes over standard output, and beats from the start, since compiling takes minutes."""

    def __init__(self) -> None:
        self._ssh = os.fdopen(os.dup(1), "wb")
        self._printed, writing = os.pipe()
        os.dup2(writing, 1)
        os.close(writing)
        self._turn = threading.Lock()
        context: zmq.Context[Any] = zmq.Context()
        self._batches = context.socket(zmq.PULL)
        self._batches.rcvhwm = 20

    def send(self, kind: str, content: Any = None) -> None:
        """It waits for a slow link, and so the taps do. A dead one is the keeper's to act on."""
        with self._turn, contextlib.suppress(OSError):
            self._ssh.write(msgpack.packb((kind, content)))
            self._ssh.flush()

    @contextlib.contextmanager
    def carrying(self, recorder_address: str) -> Iterator[None]:
        """In the recorder's place. It ends once it has sent all that is waiting."""
        self._batches.bind(recorder_address)
        done = threading.Event()
        thread = threading.Thread(target=self._carry, args=[done], daemon=True)
        thread.start()
        yield
        done.set()
        thread.join()

    def _carry(self, done: threading.Event) -> None:
        sources = zmq.Poller()
        for source in (self._batches, self._printed):
            sources.register(source, zmq.POLLIN)
        while (ready := dict(sources.poll(BEAT_MS))) or not done.is_set():
            if self._batches in ready:
                self.send("batch", zlib.compress(self._batches.recv(), 1))
            if self._printed in ready:
                self.send("printed", os.read(self._printed, 65_536))
            if not ready:
                self.send("beat")
