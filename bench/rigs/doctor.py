"""Examines the host and the rig, and spins the motors one at a time."""

import contextlib
import os
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from bench.processes.group import ProcessGroup
from bench.rigs.holding import held_board
from hardware import preflight
from hardware.board import Board
from hardware.mocap.feed import Feed
from hardware.preflight import Finding
from hardware.rig import Rig
from hardware.stopping import MotorsNotStopped
from nodes.errors import BadInput, BenchFailure
from nodes.model.vehicle import Vehicle
from nodes.runtime.scheduling import TIMER_PRIORITY

RATE_HZ, JITTER_TICKS = 500, 1000
GREATEST_JITTER_US = 500.0  # at p99: a quarter of the budget
SPIN_HZ, SPIN_SECONDS = 20.0, 1.5
STOP = "stop"  # the finding that says whether the motors were left safe


def host_findings() -> Iterator[Finding]:
    cores = len(os.sched_getaffinity(0))
    yield Finding(
        "cores", cores >= 2, str(cores), "The loop needs a core to itself. Use two or more."
    )
    # In a thread, so that its placement ends with it.
    with ProcessGroup() as group, ThreadPoolExecutor(1) as thread:
        group.keep_awake()
        fifo, late = thread.submit(_timer_jitter, group).result()
    remedy = "Add `@dialout - rtprio 50` to /etc/security/limits.conf, and log in again."
    found = (
        "SCHED_FIFO"
        if fifo
        else f"ordinary, which works on an idle machine. For SCHED_FIFO: {remedy}"
    )
    yield Finding("scheduling", True, found)
    p50, p99, worst = np.percentile(late, (50, 99, 100))
    yield Finding(
        "timer jitter",
        p99 < GREATEST_JITTER_US,
        f"p50 {p50:.0f} µs, p99 {p99:.0f} µs, max {worst:.0f} µs late",
        "Close other programs, choose the performance governor, and avoid a virtual machine.",
    )


def _timer_jitter(group: ProcessGroup) -> tuple[bool, list[float]]:
    fifo, late = group.on_loop(TIMER_PRIORITY).apply(), []
    due = time.monotonic() + 0.2
    for _ in range(JITTER_TICKS):
        time.sleep(max(0.0, due - time.monotonic()))
        late.append(1e6 * (time.monotonic() - due))
        due += 1 / RATE_HZ
    return fifo, late


def rig_findings(rig: Rig, vehicle: Vehicle) -> Iterator[Finding]:
    with contextlib.ExitStack() as held:
        feed = None
        if rig.mocap:
            try:
                feed = held.enter_context(contextlib.closing(Feed(rig.mocap)))
                feed.wait_for_frames()
                yield Finding("mocap server", True, f"{rig.mocap.system} at {rig.mocap.host}")
            except (BadInput, BenchFailure) as failure:
                feed = None
                yield Finding("mocap server", False, str(failure))
        problem = rig.objection(len(vehicle.rotors), RATE_HZ, True)
        yield Finding(
            "line and motors", not problem, problem or f"{rig.baud} baud carries the streams"
        )
        if problem:
            return
        findings = []
        try:
            with held_board(rig, len(vehicle.rotors)) as board:
                findings.append(Finding("port", True, f"{rig.port} opened, exclusively"))
                for finding in preflight.inspect(board, feed, vehicle, RATE_HZ):
                    findings.append(finding)
                was_turning = any(motor.turning for motor in board.states.every)
            if was_turning:
                findings.append(Finding(STOP, True, "every motor now reports that it is at rest"))
        except MotorsNotStopped as failure:
            findings.append(Finding(STOP, False, str(failure)))
        except BenchFailure as failure:
            findings.append(Finding("port", False, str(failure)))
        yield from findings


def spin_in_turn(rig: Rig, vehicle: Vehicle, say: Callable[[str], None]) -> None:
    """Ctrl-C, or any failure, stops the motors."""
    with held_board(rig, len(vehicle.rotors)) as board:
        preflight.require(preflight.inspect(board, None, vehicle, 0))
        for i, rotor in enumerate(vehicle.rotors):
            x, y, _ = rotor.placement()[0].round(2) + 0.0
            way = "clockwise" if rotor.spin > 0 else "anticlockwise"
            say(
                f"Rotor {i + 1} is motor {board.motors[i]}: it should be at "
                f"x = {x:g} m, y = {y:g} m, and turn {way} seen from above."
            )
            _spin(board, i)


def _spin(board: Board, rotor: int) -> None:
    board.start_motors([rotor], cancelled=lambda: False)
    until = time.monotonic() + SPIN_SECONDS
    while time.monotonic() < until:
        board.set_speeds([SPIN_HZ] * len(board.motors))
        board.wait(0.1)
        if trouble := board.states.trouble():
            raise BenchFailure(trouble)
    if not board.stop_motors():
        raise BenchFailure(f"the stop after motor {board.motors[rotor]} was not confirmed.")
