"""The loop's two hops between computers: one TCP connection, secured with CURVE."""

import threading
from dataclasses import dataclass, field
from typing import Any

import zmq
from zmq.utils import z85

AUTHENTICATOR = "inproc://zeromq.zap.01"  # where libzmq asks whether to admit a client
LARGEST_MESSAGE = 65_536  # bytes
QUEUED_MESSAGES = 10_000


def tcp_address(host: str, port: int) -> str:
    return f"tcp://[{host}]:{port}" if ":" in host else f"tcp://{host}:{port}"


@dataclass(frozen=True)
class Terminal:
    """One end of the connection. It talks only to the holder of `peers_key`."""

    address: str
    listens: bool
    public_key: bytes = field(repr=False)
    secret_key: bytes = field(repr=False)
    peers_key: bytes = field(repr=False)

    def open(self, socket: zmq.Socket[bytes]) -> None:
        """Bind or connect a new DEALER socket."""
        socket.linger, socket.maxmsgsize = 0, LARGEST_MESSAGE
        socket.sndhwm = socket.rcvhwm = QUEUED_MESSAGES
        socket.ipv6 = "[" in self.address
        socket.curve_publickey, socket.curve_secretkey = self.public_key, self.secret_key
        if self.listens:
            _admit_only(self.peers_key, socket.context)
            socket.curve_server, socket.zap_domain = True, b"tilthex"
            socket.bind(self.address)
        else:
            socket.curve_serverkey = self.peers_key
            socket.immediate, socket.reconnect_ivl = 1, 20
            socket.connect(self.address)


def new_terminals(listening_at: str, reached_at: str) -> tuple[Terminal, Terminal]:
    """The listening end and the connecting one, with fresh keys."""
    server_public, server_secret = zmq.curve_keypair()
    client_public, client_secret = zmq.curve_keypair()
    return (
        Terminal(listening_at, True, server_public, server_secret, client_public),
        Terminal(reached_at, False, client_public, client_secret, server_public),
    )


def _admit_only(key: bytes, context: zmq.Context[Any]) -> None:
    """pyzmq's own authenticator would bring an asyncio loop into a real-time process."""
    requests = context.socket(zmq.REP)
    requests.bind(AUTHENTICATOR)

    def answer() -> None:
        while True:
            version, number, *_, offered = requests.recv_multipart()
            status = b"200" if offered == z85.decode(key) else b"400"
            requests.send_multipart([version, number, status, b"", b"", b""])

    threading.Thread(target=answer, daemon=True).start()
