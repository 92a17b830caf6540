"""OptiTrack's Motive, through the `natnet` library."""

import contextlib
import socket
import struct
import time

from natnet import DataDescriptions, DataFrame, NatNetClient, NatNetError

from hardware.mocap.frames import CONNECT_SECONDS, Deliver, Pose, no_answer, no_such_body
from hardware.rig import MocapServer
from hardware.sample_clock import PassiveClock
from nodes.errors import BenchFailure

COMMAND_PORT = 1510
POLL_SECONDS = 0.001


def stream(server: MocapServer, deliver: Deliver) -> None:
    """Runs for ever."""
    port = server.port or COMMAND_PORT
    try:
        host, local, frequency = _ask_server(server, port)
        client = NatNetClient(
            host, local, command_port=port, data_port=port + 1, use_multicast=server.multicast
        )
        client.connect(CONNECT_SECONDS)
    except (OSError, NatNetError):
        raise no_answer(server) from None
    body, clock = _find_body(client, server), PassiveClock()

    def on_frame(frame: DataFrame) -> None:
        found = next((b for b in frame.rigid_bodies if b.id_num == body), None)
        if found is None or not found.tracking_valid:  # an untracked body keeps a plausible pose
            deliver(None)
            return
        exposed = frame.suffix.stamp_camera_mid_exposure / frequency
        processing = frame.suffix.stamp_transmit / frequency - exposed
        x, y, z, w = found.rot
        deliver(
            Pose(clock.host_time(exposed, time.monotonic() - processing), found.pos, (w, x, y, z))
        )

    client.on_data_frame_received_event.handlers.append(on_frame)
    while True:
        _update(client)


def _update(client: NatNetClient) -> None:
    """The library's own thread dies silently on a truncated packet, so it isn't used."""
    with contextlib.suppress(struct.error, ValueError, NatNetError, ConnectionRefusedError):
        client.update_sync()
    time.sleep(POLL_SECONDS)


def _ask_server(server: MocapServer, port: int) -> tuple[str, str, int]:
    """Its address, ours on the way to it, and its clock's frequency, which the library drops."""
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as line:
        line.settimeout(CONNECT_SECONDS)
        line.connect((server.host, port))
        line.send(struct.pack("<HH5s", NatNetClient.NAT_CONNECT, 5, b"Ping"))
        packet, deadline = b"", time.monotonic() + CONNECT_SECONDS
        while packet[:2] != struct.pack("<H", NatNetClient.NAT_SERVERINFO) or len(packet) < 268:
            if time.monotonic() > deadline:
                raise TimeoutError
            packet = line.recv(65_536)
        line.send(struct.pack("<HH", NatNetClient.NAT_DISCONNECT, 0))
        if packet[264] < 3 or len(packet) < 279:
            raise BenchFailure(
                f"the server speaks NatNet {packet[264]}.{packet[265]}, whose timestamps can't be "
                "used. Use Motive 2 or later, with NatNet 3.0 or later."
            )
        if bool(packet[278]) != server.multicast:
            raise BenchFailure(
                f"the server streams by {'multicast' if packet[278] else 'unicast'}. Change its "
                "transmission type, or mocap.multicast in the rig file."
            )
        return (
            line.getpeername()[0],
            line.getsockname()[0],
            struct.unpack_from("<Q", packet, 268)[0],
        )


def _find_body(client: NatNetClient, server: MocapServer) -> int:
    answers: list[DataDescriptions] = []
    client.on_data_description_received_event.handlers.append(answers.append)
    for attempt in range(round(CONNECT_SECONDS / POLL_SECONDS)):
        if attempt % 250 == 0:
            client.request_modeldef()
        _update(client)
        if answers:
            bodies = {body.name: body.id_num for body in answers[0].rigid_bodies}
            if server.body not in bodies:
                raise no_such_body(server, bodies)
            return int(bodies[server.body])
    raise no_answer(server)
