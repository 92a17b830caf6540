"""The emulator's process. It outlives the plant, as a board does."""

import json
import pickle
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

from bench import wiring
from bench.processes.ends import Berth, Relay, joined
from nodes.runtime.faults import Faults
from nodes.runtime.tether import Tether
from plant.emulator.devices import Devices
from scenarios.plan import Plan


def main(tether: Tether, plan: Plan, berth: Berth, mode: str, log_file: Path) -> None:
    record = Relay()
    faults = wiring.faults(plan, record)
    # With the propellers off, the sensors and the body that can fail are the plant's, not these.
    simulator = wiring.simulator(plan, faults if mode == "flight" else Faults((), 0, record))
    with (
        log_file.open("a", buffering=1) as file,
        ThreadPoolExecutor(1) as writer,  # a disk can stall for seconds, and a board doesn't
        joined(tether, berth) as tap,
    ):
        record.tap = tap

        def log(**fields: Any) -> None:
            line = json.dumps({"time": round(time.monotonic(), 3), **fields})
            writer.submit(file.write, line + "\n")

        devices = Devices(simulator, plan.period, faults, mode == "flight", log)
        tether.tell("rig", rig=pickle.dumps(devices.rig))
        while not ("stop" in tether.orders or (tether.orphaned and tether.released)):
            if "epoch" in tether.orders:
                devices.epoch = tether.orders["epoch"]["time"]
            truth = devices.step()
            if mode == "flight" and devices.epoch is not None:
                tap.record(truth)
            tap.flush_if_full()
        devices.close()
