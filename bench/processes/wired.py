"""The plant's process when it owns the serial port: pre-flight, starting, and always stopping."""

import contextlib
import time
from collections.abc import Sequence
from dataclasses import replace

from bench import wiring
from bench.processes.ends import Berth, Relay, shake_hands
from bench.processes.station import Station, stationed
from bench.processes.watched import Escs, Flight
from hardware import preflight
from hardware.board import Board
from hardware.mocap.feed import Feed
from hardware.rig import Rig
from nodes.controller.paths import launch_objection
from nodes.errors import BenchFailure
from nodes.model import angles
from nodes.runtime.tether import Tether
from scenarios.plan import Plan


def main(
    tether: Tether, plan: Plan, berth: Berth, mode: str, rig: Rig, other_cores: Sequence[int]
) -> None:
    record, vehicle = Relay(), plan.scenario.vehicle
    faults = wiring.faults(plan, record)
    with contextlib.ExitStack() as held:
        feed = simulator = None
        if mode == "escs":  # the lag is in the measured speeds already
            direct = replace(plan.scenario, plant=replace(plan.scenario.plant, rotor_lag=0.0))
            simulator = wiring.simulator(replace(plan, scenario=direct), faults)
        elif rig.mocap:
            feed = held.enter_context(contextlib.closing(Feed(rig.mocap, other_cores)))
        station = held.enter_context(stationed(tether, plan, berth, faults, record))
        board, started = None, False
        try:
            if shake_hands(station.link, tether):
                board = Board(rig, len(vehicle.rotors))
                tether.tell("port open")
                started = _ready(plan, station, board, feed)
            if board and started:
                _start_motors(station, board)
                if feed:
                    Flight(plan, station, board, feed).fly()
                elif simulator:
                    from bench.processes.simulated import fly_realtime

                    fly_realtime(plan, simulator, station, Escs(station, board).measured)
            station.obey(may_land=False)
        except BenchFailure as failure:
            station.marshal.stop(f"fault: {str(failure).rstrip('.')}")
        finally:
            if board:
                station.details["serial"] = board.statistics()
                if not board.close() and started:
                    station.marshal.stop("fault: the motors could not be stopped. CUT THE POWER")
                tether.tell("port closed")


def _cancelled(station: Station) -> bool:
    tether = station.tether
    tether.status(phase="start")
    return tether.orphaned or "land" in tether.orders or "stop" in tether.orders


def _ready(plan: Plan, station: Station, board: Board, feed: Feed | None) -> bool:
    """Pre-flight, then the operator's word, then pre-flight again if they took their time."""
    while True:
        if feed:
            feed.wait_for_frames()
        imu_rate = plan.scenario.rate_hz if feed else 0
        preflight.require(preflight.inspect(board, feed, plan.scenario.vehicle, imu_rate))
        if feed:
            _check_launch(plan, board, feed)
        if "go" in station.tether.orders or _cancelled(station):
            return not _cancelled(station)
        station.tether.tell("confirm")
        asked = time.monotonic()
        while "go" not in station.tether.orders and not _cancelled(station):
            board.wait(0.05)
            if feed:
                feed.poll()
        if time.monotonic() - asked < 1.0 or _cancelled(station):
            return not _cancelled(station)


def _check_launch(plan: Plan, board: Board, feed: Feed) -> None:
    pose, mount = preflight.fresh_pose(board, feed), plan.scenario.vehicle.mocap
    attitude = angles.relative(pose.attitude, mount.attitude)
    x, y, z = (pose.position - angles.matrix(attitude) @ mount.position).tolist()
    objection = launch_objection((x, y, z), attitude, plan.curve.first[0])
    if not objection and board.rig.volume and not board.rig.volume.holds(pose.position):
        objection = "the vehicle stands outside the flight volume. Move it, or correct [volume]"
    if objection:
        raise BenchFailure(f"pre-flight refused to arm: {objection}")


def _start_motors(station: Station, board: Board) -> None:
    station.tether.tell("motors")
    board.start_motors(range(len(board.motors)), lambda: _cancelled(station))
    station.obey(may_land=False)
