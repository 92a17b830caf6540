"""The yardstick: four processes that pass a small map round in libzmq, on one core like ours."""

import time
from typing import Any

import msgpack
import numpy as np
import zmq

from bench.processes.group import ProcessGroup, pipe
from bench.processes.joining import ProcessConfig
from nodes.errors import BenchFailure
from nodes.model.quantities import Array
from nodes.runtime.bus import RING, address, upstream_of
from nodes.runtime.scheduling import NODE_PRIORITY, TIMER_PRIORITY
from nodes.runtime.supervisor_link import SupervisorLink

MOST_TICKS = 15_000  # whose latencies fit in one note


def measure(rate_hz: int, ticks: int) -> Array:
    """Each tick's latency in µs; NaN for one that the timer woke too late for."""
    with ProcessGroup() as group:
        measurer_alive, _ = pipe(group)
        for name in RING:
            group.add(name, __name__, measurer_alive)
        group.start()
        for name in RING:
            config = ProcessConfig(
                group.folder, group.on_loop(TIMER_PRIORITY if name == "plant" else NODE_PRIORITY)
            )
            group.assign(name, name=name, config=config, period=10**9 // rate_hz, ticks=ticks)
        group.keep_awake()
        while group.running("plant"):
            for _, note in group.notes(1.0):
                if note["kind"] == "latencies":
                    return np.frombuffer(note["data"], np.float32).astype(float)
    raise BenchFailure("the bare ring stopped before it had finished.")


def main(
    supervisor: SupervisorLink, name: str, config: ProcessConfig, period: int, ticks: int
) -> None:
    config.placement.apply()
    context: zmq.Context[Any] = zmq.Context()
    outgoing, incoming = context.socket(zmq.PUB), context.socket(zmq.SUB)
    outgoing.bind(address(config.folder, name))
    incoming.subscribe(b"")
    incoming.connect(address(config.folder, upstream_of(name)))
    pack = msgpack.Packer().pack
    while name != "plant":
        message = msgpack.unpackb(incoming.recv())
        message["stamps"].append(time.monotonic_ns())
        outgoing.send(pack(message))

    while not incoming.poll(50):
        outgoing.send(pack({"tick": -1, "stamps": []}))
    latencies, start = np.full(ticks, np.nan, np.float32), time.monotonic_ns() + 300_000_000
    for tick in range(ticks):
        due = start + tick * period
        time.sleep(max(0, due - time.monotonic_ns()) / 1e9)
        if time.monotonic_ns() - due < period:
            outgoing.send(pack({"tick": tick, "values": [0.1] * 6, "stamps": [due]}))
            while msgpack.unpackb(incoming.recv())["tick"] != tick:
                pass
            latencies[tick] = (time.monotonic_ns() - due) / 1e3
    supervisor.tell("latencies", data=latencies.tobytes())
