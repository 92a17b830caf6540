"""Carries packets between a TUN device in each of two network namespaces.

It delays and loses them as netem would, which not every kernel has. Each line of standard input
holds settings as JSON, and is answered once they apply. It ends when that input closes.
"""

import ctypes
import fcntl
import json
import os
import random
import select
import struct
import sys
import time
from collections import deque
from contextlib import suppress

CLONE_NEWNET = 0x40000000
TUNSETIFF = 0x400454CA
IFF_TUN, IFF_NO_PI = 0x0001, 0x1000
PRIORITY = 50
LONGEST_PACKET = 65535  # bytes


def open_tun(namespace, interface):
    # A device belongs to the namespace in which it was opened.
    with open(f"/run/netns/{namespace}") as handle:
        if ctypes.CDLL(None, use_errno=True).setns(handle.fileno(), CLONE_NEWNET):
            raise OSError(ctypes.get_errno(), f"can't enter {namespace}")
    tun = os.open("/dev/net/tun", os.O_RDWR)
    fcntl.ioctl(tun, TUNSETIFF, struct.pack("16sH22x", interface.encode(), IFF_TUN | IFF_NO_PI))
    return tun


class Lane:
    """One direction of the link."""

    def __init__(self, source, sink, seed):
        self.source, self.sink = source, sink
        self.random = random.Random(seed)
        self.queue = deque()  # of (when it is due, packet)

    def receive(self, delay, loss, cut):
        packet = os.read(self.source, LONGEST_PACKET)
        if not cut and self.random.random() >= loss:
            self.queue.append((time.monotonic() + delay, packet))

    def deliver(self):
        # Only the oldest may leave, so the order holds when the delay is shortened.
        while self.queue and self.queue[0][0] <= time.monotonic():
            _, packet = self.queue.popleft()
            with suppress(OSError):  # the far device is down
                os.write(self.sink, packet)


def until_due(lanes):
    """Seconds until the next packet must leave, or None if there is none."""
    waits = [max(0, lane.queue[0][0] - time.monotonic()) for lane in lanes if lane.queue]
    return min(waits, default=None)


def main(here_namespace, here_interface, there_namespace, there_interface):
    with suppress(PermissionError):
        os.sched_setscheduler(0, os.SCHED_FIFO, os.sched_param(PRIORITY))
    here = open_tun(here_namespace, here_interface)
    there = open_tun(there_namespace, there_interface)
    lanes = [Lane(here, there, seed=1), Lane(there, here, seed=2)]
    settings = {"delay": 0.0, "loss": 0.0, "cut": False}
    while True:
        ready, _, _ = select.select([sys.stdin, here, there], [], [], until_due(lanes))
        if sys.stdin in ready:
            if not (line := sys.stdin.readline()):
                return
            settings |= json.loads(line)
            print("done", flush=True)
        for lane in lanes:
            if lane.source in ready:
                lane.receive(**settings)
            if settings["cut"]:
                lane.queue.clear()
            lane.deliver()


if __name__ == "__main__":
    main(*sys.argv[1:])
