"""OptiTrack's Motive, over NatNet."""

import contextlib
import select
import socket
import struct
import time
from collections.abc import Iterator
from typing import NamedTuple

from hardware.mocap.frames import CONNECT_SECONDS, Deliver, Pose, no_answer, no_such_body
from hardware.mocap.natnet_packets import read_bodies, read_frame
from hardware.rig import MocapServer
from hardware.sample_clock import PassiveClock
from nodes.errors import BenchFailure

COMMAND_PORT = 1510
CONNECT, SERVER_INFO, ASK_MODELS, MODELS, FRAME, KEEP_ALIVE = 0, 1, 4, 5, 7, 10
HEADER = struct.Struct("<HH")  # kind, and the size of the rest
INFO = struct.Struct("<260xBB2xQH?4s")  # NatNet's version, the clock's rate, and the data's way
EVERY_KIND = b"\xff" * 4  # of description; Motive 3.1 is reported not to answer without a mask
ASK_EVERY, KEEP_ALIVE_EVERY = 0.25, 1.0  # s


class ServerInfo(NamedTuple):
    major: int
    minor: int
    clock_hz: int
    data_port: int
    multicast: bool
    group: bytes


def stream(server: MocapServer, deliver: Deliver) -> None:
    """Runs for ever."""
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as line:
        try:
            command = (socket.gethostbyname(server.host), server.port or COMMAND_PORT)
            line.bind((_address_towards(command), 0))  # unconnected: any port may send frames
            info = _server_info(_ask(line, command, CONNECT, b"Ping\0", SERVER_INFO), server)
            version = (info.major, info.minor)
            bodies = read_bodies(_ask(line, command, ASK_MODELS, EVERY_KIND, MODELS), version)
        except OSError:
            raise no_answer(server) from None
        if server.body not in bodies:
            raise no_such_body(server, bodies)
        clock = PassiveClock()
        for data in _frames(line, command, info):
            arrival = time.monotonic()
            try:
                frame = read_frame(data, version)
            except (struct.error, ValueError):  # a packet that was cut
                continue
            pose = frame.tracked.get(bodies[server.body])
            processing = (frame.sent - frame.exposed) / info.clock_hz
            taken = clock.host_time(frame.exposed / info.clock_hz, arrival - processing)
            deliver(pose and Pose(taken, *pose))


def _ask(
    line: socket.socket, command: tuple[str, int], kind: int, request: bytes, answer: int
) -> bytes:
    deadline, ask_at = time.monotonic() + CONNECT_SECONDS, 0.0
    while (now := time.monotonic()) < deadline:
        if now >= ask_at:
            ask_at = now + ASK_EVERY
            line.sendto(HEADER.pack(kind, len(request)) + request, command)
        if select.select([line], [], [], ASK_EVERY)[0]:
            packet = line.recv(65_536)
            if int.from_bytes(packet[:2], "little") == answer:
                return packet[HEADER.size :]
    raise TimeoutError


def _server_info(data: bytes, server: MocapServer) -> ServerInfo:
    info = ServerInfo(*INFO.unpack_from(data.ljust(INFO.size, b"\0")))
    if info.major < 3 or not info.clock_hz:
        raise BenchFailure(
            f"the server speaks NatNet {info.major}.{info.minor}, whose timestamps can't be "
            "used. Use Motive 2 or later, with NatNet 3.0 or later."
        )
    if info.multicast != server.multicast:
        raise BenchFailure(
            f"the server streams by {'multicast' if info.multicast else 'unicast'}. Change its "
            "transmission type, or mocap.multicast in the rig file."
        )
    return info


def _frames(line: socket.socket, command: tuple[str, int], info: ServerInfo) -> Iterator[bytes]:
    """By unicast they come to the socket that asked, for as long as it says that it is alive."""
    source, alive_at = line, 0.0
    if info.multicast:
        source = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
        source.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        source.bind((socket.inet_ntoa(info.group), info.data_port))
        membership = info.group + socket.inet_aton(line.getsockname()[0])
        source.setsockopt(socket.IPPROTO_IP, socket.IP_ADD_MEMBERSHIP, membership)
    while True:
        with contextlib.suppress(OSError):  # the network may come back
            if not info.multicast and time.monotonic() >= alive_at:
                alive_at = time.monotonic() + KEEP_ALIVE_EVERY
                line.sendto(HEADER.pack(KEEP_ALIVE, 0), command)
            if select.select([source], [], [], KEEP_ALIVE_EVERY)[0]:
                packet = source.recv(65_536)
                if int.from_bytes(packet[:2], "little") == FRAME:
                    yield packet[HEADER.size :]


def _address_towards(command: tuple[str, int]) -> str:
    """Ours, on the way to the server. Nothing is sent."""
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as probe:
        probe.connect(command)
        return str(probe.getsockname()[0])
