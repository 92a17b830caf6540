"""A NatNet 3.0 server on loopback. Like Motive it streams y-up, here by unicast only."""

import contextlib
import socket
import struct

from nodes.model.quantities import Quat, Vec3

BODY, OTHER_BODY = "tilthex", "wand"
CLOCK_HZ = 10_000_000
CONNECT, SERVER_INFO, ASK_MODELS, MODELS, FRAME, DISCONNECT = 0, 1, 4, 5, 7, 9
MOST_CLIENTS = 8


def _packet(kind: int, body: bytes) -> bytes:
    return struct.pack("<HH", kind, len(body)) + body


class NatNetServer:
    def __init__(self) -> None:
        self._socket = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
        self._socket.bind(("127.0.0.1", 0))
        self._socket.setblocking(False)
        self.port: int = self._socket.getsockname()[1]
        self._clients: list[tuple[str, int]] = []
        self._frames = 0

    def answer(self) -> None:
        """Serve the requests that have come."""
        with contextlib.suppress(BlockingIOError):
            while True:
                request, client = self._socket.recvfrom(2048)
                kind = int.from_bytes(request[:2], "little")
                if kind in (CONNECT, DISCONNECT):
                    self._clients = [c for c in self._clients if c != client][-MOST_CLIENTS:]
                if kind == CONNECT:
                    self._clients.append(client)
                    versions = bytes((2, 0, 0, 0, 3, 0, 0, 0))
                    info = struct.pack("<256s8sQH?4x", b"Emulator", versions, CLOCK_HZ, 0, False)
                    self._socket.sendto(_packet(SERVER_INFO, info), client)
                elif kind == ASK_MODELS:
                    models = b"".join(
                        struct.pack(f"<I{len(name) + 1}sIi3fI", 1, name.encode(), i, -1, 0, 0, 0, 0)
                        for i, name in enumerate((OTHER_BODY, BODY), 1)
                    )
                    self._socket.sendto(_packet(MODELS, struct.pack("<I", 2) + models), client)

    def publish(self, position: Vec3, attitude: Quat, taken: float, now: float) -> None:
        (x, y, z), (qw, qx, qy, qz) = position, attitude
        self._frames += 1
        body = struct.Struct("<I8fH")  # number, position, quaternion, marker error, tracked
        stamps = (round(CLOCK_HZ * seconds) for seconds in (taken, now, now))
        packet = _packet(
            FRAME,
            struct.pack("<4I", self._frames, 0, 0, 2)
            + body.pack(1, 2, 0, 2, 0, 0, 0, 1, 0, 0)
            + body.pack(2, x, z, -y, qx, qz, -qy, qw, 2e-4, 1)
            + struct.pack("<6Id3QHI", 0, 0, 0, 0, 0, 0, taken, *stamps, 0, 0),
        )
        for client in self._clients:
            with contextlib.suppress(OSError):
                self._socket.sendto(packet, client)

    def close(self) -> None:
        self._socket.close()
