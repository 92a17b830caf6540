"""The ring's sockets against libzmq's."""

import zmq

from nodes.runtime.zmtp import Publisher, Subscriber
from tests.support import wait_until

MESSAGES = [bytes([size % 251]) * size for size in (1, 255, 256, 70_000, 3)] * 20


def test_libzmq_reads_what_we_publish_though_it_falls_behind(tmp_path_factory):
    path = tmp_path_factory.mktemp("z") / "s"
    ours = Publisher(str(path))
    with zmq.Context() as context, context.socket(zmq.SUB) as theirs:
        theirs.subscribe(b"")
        theirs.connect(f"ipc://{path}")
        wait_until(lambda: ours.send(b"") or theirs.poll(10), "the handshake")
        for message in MESSAGES:
            ours.send(message)
        received = []
        while len(received) < len(MESSAGES):
            ours.send(b"")
            received += filter(None, [theirs.recv()] if theirs.poll(1) else [])
    assert received == MESSAGES


def test_we_read_what_libzmq_publishes_and_notice_it_go(tmp_path_factory):
    path = tmp_path_factory.mktemp("z") / "s"
    ours, received = Subscriber(str(path), 0.05), []
    with zmq.Context() as context, context.socket(zmq.PUB) as theirs:
        theirs.bind(f"ipc://{path}")
        wait_until(lambda: theirs.send(b"") or ours.read(), "the handshake")
        for message in MESSAGES:
            theirs.send(message)
        while len(received) < len(MESSAGES):
            received += filter(None, ours.read())
    assert received == MESSAGES
    wait_until(lambda: not ours.read() and ours.peer is None, "the hang-up")
