"""The real client libraries, against servers on loopback."""

import contextlib
import math
import socket
import struct
import threading
import time

import pytest

from hardware.mocap.feed import Feed
from hardware.mocap.natnet_packets import read_frame
from hardware.rig import MocapServer
from nodes.errors import BadInput, BenchFailure
from plant.emulator.natnet import NatNetServer
from tests.support import outside_data, wait_until


@contextlib.contextmanager
def serving(kind, handle):
    """A loopback socket, which `handle` is called with again and again. Gives its port."""
    with socket.socket(socket.AF_INET, kind) as line:
        line.bind(("127.0.0.1", 0))
        line.settimeout(0.01)
        if kind == socket.SOCK_STREAM:
            line.listen()
        done = threading.Event()

        def serve():
            while not done.is_set():
                with contextlib.suppress(OSError):
                    handle(line, done)

        thread = threading.Thread(target=serve)
        thread.start()
        try:
            yield line.getsockname()[1]
        finally:
            done.set()
            thread.join()


def poses_from(server, count=1):
    with contextlib.closing(Feed(server)) as feed:
        feed.wait_for_frames()
        poses = []
        if count:
            wait_until(lambda: poses.extend(feed.poll()) or len(poses) >= count, "poses")
        else:
            time.sleep(0.3)
        return poses + feed.poll()


def motive(frames, info="serverinfo_packet_v3.bin", body=2, multicast=False, requests=None):
    """Serves packets that a real Motive sent."""
    data, requests = outside_data("natnet"), [] if requests is None else requests
    greeting = bytearray((data / info).read_bytes())
    greeting[278:279] = bytes([multicast]) if len(greeting) > 278 else b""
    models = (data / "modeldef_packet_v3.bin").read_bytes()
    models = models.replace(b"\1\0\0\0RaceQuad\0\2", b"\1\0\0\0RaceQuad\0" + bytes([body]))
    packets = [(data / frame).read_bytes() if isinstance(frame, str) else frame for frame in frames]

    def handle(line, done):
        with contextlib.suppress(TimeoutError):
            request, handle.client = line.recvfrom(2048)
            requests.append(request)
            for packet in {0: [greeting], 4: [models]}.get(request[0], []):
                line.sendto(packet, handle.client)
                handle.asked |= request[0] == 4
        if handle.asked and time.monotonic() > handle.next:
            handle.next = time.monotonic() + 0.05
            for packet in packets:
                line.sendto(packet, handle.client)

    handle.asked, handle.next = False, 0
    return serving(socket.SOCK_DGRAM, handle)


def optitrack(port, body="RaceQuad", **settings):
    return MocapServer("optitrack", "127.0.0.1", body, port, **settings)


@pytest.mark.parametrize(
    ("frame", "body", "position", "xyzw"),
    [
        (
            "mocapframe_packet_v3.bin",
            2,
            (0.1744466, 1.4471314, -0.7343040),
            (-0.05459423, 0.5099482, 0.04370357, -0.8573577),
        ),
        (
            "mocapframe_packet_occluded_v3.bin",
            7,
            (-0.154132, 0.282945, 0.470664),
            (-0.000334, -0.000148, 0.005249, -0.999986),
        ),
    ],
)
def test_real_natnet_packets_give_their_poses(frame, body, position, xyzw):
    with motive([frame], body=body) as port:
        raw = poses_from(optitrack(port, up_axis="z"))[0]
    with motive([frame], body=body) as port:
        turned = poses_from(optitrack(port))[0]
    (x, y, z), (qx, qy, qz, qw) = position, xyzw
    assert raw.position + raw.attitude == pytest.approx((x, y, z, qw, qx, qy, qz), abs=1e-6)
    assert turned.position + turned.attitude == pytest.approx((x, -z, y, qw, qx, -qz, qy), abs=1e-6)


def test_the_request_has_its_mask_and_keep_alives_are_few():
    requests = []
    with motive(["mocapframe_packet_v3.bin"], requests=requests) as port:
        began = time.monotonic()
        poses_from(optitrack(port), 10)
        assert 0 < sum(request[0] == 10 for request in requests) <= 1 + time.monotonic() - began
    assert {request[2:] for request in requests if request[0] == 4} == {b"\4\0\xff\xff\xff\xff"}


@pytest.mark.parametrize("version", ["3.0", "4.0", "4.1", "4.2", "4.5"])
def test_each_version_of_natnet_gives_the_pose_and_when_it_was_taken(version):
    server = NatNetServer(version)

    def handle(line, done):
        server.answer()
        now = time.monotonic()
        server.publish((1, 2, 3), (0.6, 0, 0, 0.8), now - 0.05, now)
        done.wait(0.01)

    with contextlib.closing(server), serving(socket.SOCK_DGRAM, handle):
        began = time.monotonic()
        pose = poses_from(optitrack(server.port, "tilthex"), 3)[-1]
        assert began < pose.time < time.monotonic() - 0.05
    assert pose.position + pose.attitude == pytest.approx((1, 2, 3, 0.6, 0, 0, 0.8))


def test_sections_from_a_later_natnet_are_skipped_by_their_size():
    body = struct.pack("<I8fH", 5, 1, 2, 3, 0, 0, 0, 1, 0, 1)
    contents = [b"", b"", body, *[b"\xff" * 9] * 9]
    sections = b"".join(struct.pack("<II", bool(c), len(c)) + c for c in contents)
    frame = read_frame(bytes(4) + sections + struct.pack("<16x3Q14x", 70, 80, 90), (4, 6))
    assert frame == ({5: ((1, 2, 3), (1, 0, 0, 0))}, 70, 90)


def test_a_truncated_packet_does_not_stop_the_client():
    whole = outside_data("natnet/mocapframe_packet_v3.bin").read_bytes()
    with motive([whole[:50], b"\7", whole]) as port:
        assert len(poses_from(optitrack(port), 3)) >= 3


def test_an_untracked_body_gives_no_pose():
    whole = bytearray(outside_data("natnet/mocapframe_packet_v3.bin").read_bytes())
    position = struct.pack("<f", 1.4471314)
    flag = whole.index(position) + 28  # after y and z, the quaternion and the marker error
    assert whole[flag] == 1
    whole[flag] = 0
    with motive([bytes(whole)]) as port:
        assert poses_from(optitrack(port), 0) == []


@pytest.mark.parametrize(
    ("server", "body", "error", "message"),
    [
        ({}, "racequad", BadInput, 'bodies are: "RaceQuad"'),
        ({"info": "serverinfo_packet_v2.bin"}, "RaceQuad", BenchFailure, r"NatNet 2\.10"),
        ({"multicast": True}, "RaceQuad", BenchFailure, "streams by multicast"),
    ],
)
def test_natnet_refusals(server, body, error, message):
    with (
        motive(["mocapframe_packet_v2.bin"] if "info" in server else [], **server) as port,
        pytest.raises(error, match=message),
    ):
        poses_from(optitrack(port, body))


def qtm(bodies):
    """QTM's real-time protocol, as far as streaming 6DOF bodies."""

    def packet(kind, body):
        return struct.pack("<II", 8 + len(body), kind) + body

    def handle(listener, done):
        with listener.accept()[0] as line:
            line.settimeout(30)
            line.sendall(packet(1, b"QTM RT Interface connected\0"))
            while (command := line.recv(1024)[8:]) and not command.startswith(b"streamframes"):
                names = "".join(f"<Body><Name>{name}</Name></Body>" for name in bodies)
                settings = packet(
                    2, f"<QTM_Parameters><The_6D>{names}</The_6D></QTM_Parameters>\0".encode()
                )
                line.sendall(
                    settings
                    if command.startswith(b"getparameters")
                    else packet(1, b"Version set\0")
                )
            six = struct.pack("<ihh", len(bodies), 0, 0) + b"".join(
                struct.pack("<12f", *v) for v in bodies.values()
            )
            while command and not done.wait(0.01):
                head = struct.pack("<qII", time.monotonic_ns() // 1000, 1, 1)
                line.sendall(packet(3, head + packet(5, six)))

    return serving(socket.SOCK_STREAM, handle)


# Millimetres, then a quarter turn about z, column by column.
BODIES = {"wand": [math.nan] * 12, "hex": [100, -200, 1500, 0, 1, 0, -1, 0, 0, 0, 0, 1]}


def test_qualisys_gives_metres_a_quaternion_and_the_time_less_the_latency():
    with qtm(BODIES) as port:
        pose = poses_from(MocapServer("qualisys", "127.0.0.1", "hex", port, latency=0.2))[-1]
        assert pose.time < time.monotonic() - 0.2
    assert pose.position + pose.attitude == pytest.approx(
        (0.1, -0.2, 1.5, 0.5**0.5, 0, 0, 0.5**0.5)
    )


def test_qualisys_gives_nothing_for_an_untracked_body_and_lists_names():
    with qtm(BODIES) as port:
        assert poses_from(MocapServer("qualisys", "127.0.0.1", "wand", port), 0) == []
        with pytest.raises(BadInput, match='"wand", "hex"'):
            poses_from(MocapServer("qualisys", "127.0.0.1", "quad", port))


@pytest.mark.parametrize(
    ("system", "kind"), [("qualisys", socket.SOCK_STREAM), ("optitrack", socket.SOCK_DGRAM)]
)
def test_a_silent_server_has_a_remedy(system, kind):
    with (
        serving(kind, lambda line, done: done.wait()) as port,
        pytest.raises(BenchFailure, match="did not answer"),
    ):
        poses_from(MocapServer(system, "127.0.0.1", "hex", port))


STAND_IN = """
import time, types
def connect(system, options):
    assert (system, options) == ("vicon", {"hostname": "127.0.0.1"})
    turn = types.SimpleNamespace(w=0.6, x=0, y=0, z=0.8)
    body = types.SimpleNamespace(position=[1, 2, 3], rotation=turn)
    return types.SimpleNamespace(waitForNextFrame=lambda: time.sleep(%s), rigidBodies={"hex": body})
"""


def test_vicon_through_a_stand_in_for_its_library(tmp_path, monkeypatch):
    monkeypatch.setenv("PYTHONPATH", str(tmp_path))
    (tmp_path / "motioncapture.py").write_text(STAND_IN % 0.002)
    pose = poses_from(MocapServer("vicon", "127.0.0.1", "hex"))[0]
    assert (pose.position, pose.attitude) == ((1, 2, 3), (0.6, 0, 0, 0.8))
    with pytest.raises(BadInput, match='"hex"'):
        poses_from(MocapServer("vicon", "127.0.0.1", "quad"))


def test_a_client_that_blocks_for_ever_is_given_up_on(tmp_path, monkeypatch):
    monkeypatch.setenv("PYTHONPATH", str(tmp_path))
    monkeypatch.setattr("hardware.mocap.feed.FIRST_FRAME_SECONDS", 1)
    (tmp_path / "motioncapture.py").write_text(STAND_IN % 1000)
    with pytest.raises(BenchFailure, match="did not answer"):
        poses_from(MocapServer("vicon", "127.0.0.1", "hex"))
