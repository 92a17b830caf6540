"""The emulator's process. It outlives the plant, as a board does."""

import json
import pickle
import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from pathlib import Path
from typing import Any

from bench.flight import wiring
from bench.processes.joining import LateTap, ProcessConfig, joined
from nodes.runtime.supervisor_link import SupervisorLink
from scenarios.plan import Plan

START_TIMEOUT = 5.0  # s: these motors start in 0.3 s, or never


def main(
    supervisor: SupervisorLink, plan: Plan, config: ProcessConfig, mode: str, log_file: Path
) -> None:
    record = LateTap()
    faults = wiring.faults(plan, record)
    with (
        log_file.open("a", buffering=1) as file,
        ThreadPoolExecutor(1) as writer,  # a disk can stall for seconds, and a board doesn't
    ):

        def log(**fields: Any) -> None:
            line = json.dumps({"time": round(time.monotonic(), 3), **fields})
            writer.submit(file.write, line + "\n")

        devices = wiring.devices(plan, faults, mode == "flight", log)
        rig = replace(devices.rig, start_timeout=START_TIMEOUT)
        with joined(supervisor, config) as tap:
            record.tap = tap
            supervisor.tell("rig", rig=pickle.dumps(rig))
            while not (
                "stop" in supervisor.orders or (supervisor.orphaned and supervisor.released)
            ):
                if "epoch" in supervisor.orders:
                    devices.epoch = supervisor.orders["epoch"]["time"]
                if mode == "escs":
                    devices.step_motors()
                else:
                    truth = devices.step()
                    if devices.epoch is not None:
                        tap.record(truth)
                tap.flush_if_full()
            devices.close()
