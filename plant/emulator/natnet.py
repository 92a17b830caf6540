"""A NatNet server on loopback, by unicast only. Like Motive it streams y-up by default."""

import contextlib
import socket
import struct

from nodes.model.quantities import Quat, Vec3
from nodes.model.up_axes import UP_AXES

BODY, OTHER_BODY = "tilthex", "wand"
CLOCK_HZ = 10_000_000
CONNECT, SERVER_INFO, ASK_MODELS, MODELS, FRAME, DISCONNECT = 0, 1, 4, 5, 7, 9
MOST_CLIENTS = 8
SIZED, MASKED = (4, 1), (4, 2)  # from which sections have sizes, and a request needs its mask
LATER_KIND = 7  # of description, which earlier clients don't know


def _packet(kind: int, body: bytes) -> bytes:
    return struct.pack("<HH", kind, len(body)) + body


class NatNetServer:
    def __init__(self, version: str = "4.5", up_axis: str = "y") -> None:
        self._version, self._up = (int(version[0]), int(version[2])), UP_AXES[up_axis]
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
                    versions = bytes((3, 0, 0, 0, *self._version, 0, 0))
                    info = struct.pack("<256s8sQH?4x", b"Emulator", versions, CLOCK_HZ, 0, False)
                    self._socket.sendto(_packet(SERVER_INFO, info), client)
                elif kind == ASK_MODELS and (self._version < MASKED or len(request) >= 8):
                    self._socket.sendto(_packet(MODELS, self._descriptions()), client)

    def _section(self, first: int, content: bytes = b"") -> bytes:
        size = struct.pack("<I", len(content)) if self._version >= SIZED else b""
        return struct.pack("<I", first) + size + content

    def _descriptions(self) -> bytes:
        turn = struct.pack("<4f", 0, 0, 0, 1) if self._version >= (4, 2) else b""
        parts = [self._section(LATER_KIND, b"imu\0" + bytes(8))] if self._version >= (4, 5) else []
        for number, name in enumerate((OTHER_BODY, BODY), 1):
            placed = struct.pack("<Ii3f", number, -1, 0, 0, 0) + turn
            parts.append(self._section(1, name.encode() + b"\0" + placed + bytes(4)))
        return struct.pack("<I", len(parts)) + b"".join(parts)

    def publish(self, position: Vec3, attitude: Quat, taken: float, now: float) -> None:
        x, y, z = self._up.from_z_up(position)
        qw, qx, qy, qz = self._up.attitude_from_z_up(attitude)
        self._frames += 1
        body = struct.Struct("<I8fH")  # number, position, quaternion, marker error, tracked
        bodies = body.pack(1, 2, 0, 2, 0, 0, 0, 1, 0, 0) + body.pack(
            2, x, y, z, qx, qy, qz, qw, 2e-4, 1
        )
        empty, sized = self._section(0), self._version >= SIZED
        sections = 2 * empty + self._section(2, bodies) + (5 if sized else 4) * empty
        if self._version >= (4, 5):  # an IMU's data, and no GPIO's
            sections += self._section(1, bytes(range(44))) + empty
        stamps = (round(CLOCK_HZ * seconds) for seconds in (taken, now, now))
        suffix = struct.pack("<2Id3Q", 0, 0, taken, *stamps) + bytes(14 if sized else 6)
        packet = _packet(FRAME, struct.pack("<I", self._frames) + sections + suffix)
        for client in self._clients:
            with contextlib.suppress(OSError):
                self._socket.sendto(packet, client)

    def close(self) -> None:
        self._socket.close()
