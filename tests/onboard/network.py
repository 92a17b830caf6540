"""Two network namespaces, `here` and `there`, joined by one link that a test can spoil."""

import json
import secrets
import subprocess
import sys
from contextlib import ExitStack

from tests.onboard import relay
from tests.onboard.sshd import needs

HERE_INTERFACE, THERE_INTERFACE = "ground0", "air0"
# Without ARP, an interface sends to its own hardware address. So the direct link carries packets
# while both ends have the same one, and drops them on arrival, unknown to the sender, otherwise.
SHARED_MAC, OTHER_MAC = "02:00:00:00:00:01", "02:00:00:00:00:02"
TWO_FRAMES = 3028  # bytes


def run(prefix, command):
    done = subprocess.run([*prefix, *command.split()], capture_output=True, text=True)
    assert done.returncode == 0, f"`{command}` failed: {done.stderr}"


class Network:
    """The link is a relay that can delay and lose packets or, if `direct`, a veth pair.

    `here` and `there` go before a command, to run it at that end.
    """

    here_address, there_address = "192.0.2.1", "192.0.2.2"  # reserved for examples, by RFC 5737

    def __init__(self, direct=False):
        self.direct = direct
        name = f"tilthex-{secrets.token_hex(4)}"
        self.here_name, self.there_name = f"{name}-here", f"{name}-there"
        self.here = ["ip", "netns", "exec", self.here_name]
        self.there = ["ip", "netns", "exec", self.there_name]
        if direct:
            self.there_link_local = f"fe80::2%{HERE_INTERFACE}"
            self.there_link_local_own = f"fe80::2%{THERE_INTERFACE}"

    def __enter__(self):
        with ExitStack() as undo:
            for name in [self.here_name, self.there_name]:
                needs("ip", "netns", "add", name)
                undo.callback(run, [], f"ip netns delete {name}")
            if self.direct:
                self._join_directly()
            else:
                self._join_by_relay(undo)
            self._bring_up(self.here, HERE_INTERFACE, self.here_address, "fe80::1")
            self._bring_up(self.there, THERE_INTERFACE, self.there_address, "fe80::2")
            self.undo = undo.pop_all()
        return self

    def __exit__(self, *_):
        self.undo.close()

    def shape(self, delay=0.0, loss=0.0):
        """Delay every packet by so many seconds, and lose this share of them, each way."""
        assert not self.direct, "a direct link has no delay or loss; use Network()"
        self._tell_relay(delay=delay, loss=loss)

    def limit(self, mbit):
        """Carry at most so many Mbit/s each way."""
        burst = max(TWO_FRAMES, round(mbit * 1e6 / 8 * 0.001))  # bytes in a millisecond
        tbf = f"tbf rate {mbit}mbit burst {burst} latency 50ms"
        run(self.here, f"tc qdisc replace dev {HERE_INTERFACE} root {tbf}")
        run(self.there, f"tc qdisc replace dev {THERE_INTERFACE} root {tbf}")

    def cut(self):
        """Drop everything, and tell neither end."""
        if self.direct:
            run(self.there, f"ip link set {THERE_INTERFACE} address {OTHER_MAC}")
        else:
            self._tell_relay(cut=True)

    def mend(self):
        """Undo `cut`. The link keeps its shape and its limit."""
        if self.direct:
            run(self.there, f"ip link set {THERE_INTERFACE} address {SHARED_MAC}")
        else:
            self._tell_relay(cut=False)

    def _join_directly(self):
        near = f"{HERE_INTERFACE} address {SHARED_MAC}"
        far = f"{THERE_INTERFACE} address {SHARED_MAC} netns {self.there_name}"
        needs(*self.here, *f"ip link add {near} type veth peer name {far}".split())

    def _join_by_relay(self, undo):
        needs("test", "-w", "/dev/net/tun")
        ends = [self.here_name, HERE_INTERFACE, self.there_name, THERE_INTERFACE]
        self.relay = subprocess.Popen(
            [sys.executable, "-I", relay.__file__, *ends],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            text=True,
        )
        undo.enter_context(self.relay)
        undo.callback(self.relay.kill)
        self._tell_relay()  # it answers once its devices exist

    def _bring_up(self, end, interface, address, link_local):
        run(end, "ip link set lo up")
        # So that the link carries nothing but the test's own packets.
        run(end, f"ip link set {interface} arp off multicast off addrgenmode none")
        run(end, f"sysctl -e -w net.ipv6.conf.{interface}.accept_ra=0")
        run(end, f"ip address add {address}/24 dev {interface}")
        if self.direct:
            run(end, f"ip address add {link_local}/64 dev {interface} nodad")
        run(end, f"ip link set {interface} up")

    def _tell_relay(self, **settings):
        print(json.dumps(settings), file=self.relay.stdin, flush=True)
        assert self.relay.stdout.readline(), "the relay has ended"
