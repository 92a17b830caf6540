"""The yardstick: four processes that pass a small map round in libzmq, scheduled as ours are."""

import time
from typing import Any

import msgpack
import numpy as np
import zmq

from bench.processes.crew import Crew, pipe
from bench.processes.ends import Berth
from nodes.errors import BenchFailure
from nodes.model.quantities import Array
from nodes.runtime.bus import RING, address, upstream_of
from nodes.runtime.scheduling import NODE_PRIORITY, TIMER_PRIORITY
from nodes.runtime.tether import Tether

MOST_TICKS = 15_000  # whose latencies fit in one note


def measure(rate_hz: int, ticks: int) -> Array:
    """Each tick's latency in µs; NaN for one that the timer woke too late for."""
    with Crew() as crew:
        measurer_alive, _ = pipe(crew)
        for name in RING:
            crew.enlist(name, __name__, measurer_alive)
        crew.start()
        for name in RING:
            berth = Berth(
                crew.folder, crew.on_loop(TIMER_PRIORITY if name == "plant" else NODE_PRIORITY)
            )
            crew.assign(name, name=name, berth=berth, period=10**9 // rate_hz, ticks=ticks)
        crew.keep_awake()
        while crew.running("plant"):
            for _, note in crew.notes(1.0):
                if note["kind"] == "latencies":
                    return np.frombuffer(note["data"], np.float32).astype(float)
    raise BenchFailure("the bare ring stopped before it had finished.")


def main(tether: Tether, name: str, berth: Berth, period: int, ticks: int) -> None:
    berth.placement.apply()
    context: zmq.Context[Any] = zmq.Context()
    outgoing, incoming = context.socket(zmq.PUB), context.socket(zmq.SUB)
    outgoing.bind(address(berth.folder, name))
    incoming.subscribe(b"")
    incoming.connect(address(berth.folder, upstream_of(name)))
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
    tether.tell("latencies", data=latencies.tobytes())
