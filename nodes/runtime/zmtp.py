"""ZeroMQ's wire protocol, ZMTP 3.0 (RFC 23), for one PUB and one SUB socket on ipc.

libzmq passes every message through a thread at each end, which costs more than the nodes' own work
and leaves no room for 2 kHz. These sockets have no such thread, and any ZeroMQ peer can join them.
"""

import contextlib
import socket
import struct
import threading
import time

GREETING = (b"\xff" + bytes(8) + b"\x7f\x03\x00NULL").ljust(64, b"\0")
LONG, COMMAND = 2, 4  # a frame's flags
LONG_HEAD = struct.Struct(">BQ")
SUBSCRIBE_TO_ALL = b"\x00\x01\x01"
MOST_QUEUED = 4_000_000  # bytes for a subscriber that is behind; later messages are dropped
READ_SIZE = 65_536


def _greet(peer: socket.socket, kind: bytes) -> None:
    """Exchange greetings and READY commands."""
    ready = b"\x05READY\x0bSocket-Type" + struct.pack(">I", len(kind)) + kind
    peer.sendall(GREETING + bytes((COMMAND, len(ready))) + ready)
    _exactly(peer, len(GREETING))
    _skip_frame(peer)


def _skip_frame(peer: socket.socket) -> None:
    width = 8 if _exactly(peer, 1)[0] & LONG else 1
    _exactly(peer, int.from_bytes(_exactly(peer, width)))


def _exactly(peer: socket.socket, size: int) -> bytes:
    data = peer.recv(size, socket.MSG_WAITALL) if size else b""
    if len(data) < size:
        raise ConnectionResetError
    return data


class Publisher:
    """Never waits. What it sends before a subscriber has joined is dropped, as PUB does."""

    def __init__(self, path: str) -> None:
        self._listener = socket.socket(socket.AF_UNIX)
        self._listener.bind(path)
        self._listener.listen()
        self._peers: list[tuple[socket.socket, bytearray]] = []  # each with its unsent bytes
        threading.Thread(target=self._admit, daemon=True).start()

    def send(self, data: bytes) -> None:
        frame = LONG_HEAD.pack(LONG, len(data)) + data
        for peer, unsent in self._peers:
            if len(unsent) < MOST_QUEUED:
                unsent += frame
            try:
                del unsent[: peer.send(unsent, socket.MSG_DONTWAIT)]
            except OSError:  # it is behind, or gone
                continue

    def _admit(self) -> None:
        while True:
            peer = self._listener.accept()[0]
            with contextlib.suppress(OSError):
                _greet(peer, b"PUB")
                _skip_frame(peer)  # its subscription
                self._peers.append((peer, bytearray()))


class Subscriber:
    """`peer` is None until the publisher has been reached, and again once it has gone."""

    def __init__(self, path: str, patience: float) -> None:
        self.peer: socket.socket | None = None
        self._patience, self._unfinished = patience, b""
        threading.Thread(target=self._join, args=(path,), daemon=True).start()

    def read(self) -> list[bytes]:
        """The messages that have come, waiting up to `patience` seconds for the first."""
        if self.peer is None:
            time.sleep(self._patience / 10)
            return []
        try:
            data = self.peer.recv(READ_SIZE)
        except BlockingIOError:
            return []
        except ConnectionResetError:
            data = b""
        if not data:
            self.peer = None
        data, at, messages = self._unfinished + data, 0, []
        while at + 1 < len(data):
            flags = data[at]
            start = at + (LONG_HEAD.size if flags & LONG else 2)
            end = start + int.from_bytes(data[at + 1 : start])
            if end > len(data):
                break
            if not flags & COMMAND:
                messages.append(data[start:end])
            at = end
        self._unfinished = data[at:]
        return messages

    def _join(self, path: str) -> None:
        while True:
            peer = socket.socket(socket.AF_UNIX)
            try:
                peer.connect(path)
                _greet(peer, b"SUB")
                peer.sendall(SUBSCRIBE_TO_ALL)
            except OSError:
                peer.close()
                time.sleep(0.01)
                continue
            # The kernel's own time-out: Python's would add a call to `poll` to every read.
            timeout = struct.pack("ll", 0, round(1e6 * self._patience))
            peer.setsockopt(socket.SOL_SOCKET, socket.SO_RCVTIMEO, timeout)
            self.peer = peer
            return
