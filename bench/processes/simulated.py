"""The plant's process when the body is simulated."""

import time
from collections.abc import Callable, Sequence
from typing import Any

from bench import wiring
from bench.marshal import Marshal
from bench.processes.ends import Berth, Relay, shake_hands
from bench.processes.station import Station, stationed
from bench.repeatable import fly_turns
from nodes.runtime.messages import Token, encode
from nodes.runtime.tether import Tether
from plant.simulator import Simulator
from scenarios.plan import Plan

WAIT_FOR_COMMAND = 0.75  # of a period, before the plant gets on with the next sample


def main(tether: Tether, plan: Plan, berth: Berth, clock: str) -> None:
    record = Relay()
    faults = wiring.faults(plan, record)
    simulator = wiring.simulator(plan, faults)
    with stationed(tether, plan, berth, faults, record) as station:
        if not shake_hands(station.link, tether):
            station.obey(may_land=False)
        elif clock == "realtime":
            fly_realtime(plan, simulator, station)
        else:
            fly_lockstep(plan, simulator, station)


def fly_realtime(
    plan: Plan,
    simulator: Simulator,
    station: Station,
    measured: Callable[[], Sequence[float]] | None = None,
) -> None:
    """The loop's one timer. It never waits for a command, and skips the ticks that it is late for.

    A command takes effect one tick after its sample, so the next sample is known a period ahead.
    All the physics is therefore done while the loop is idle. With `measured`, the speeds of real
    rotors drive the body in place of the command.
    """
    marshal, period, lead, now = station.marshal, plan.period_ns, plan.lead_ticks, time.monotonic_ns
    tick, due = 0, now() + 5 * period
    station.tether.tell("epoch", time=due / 1e9 - plan.start)
    while not marshal.finished:
        marshal.tick, marshal.t = tick, (t := (tick - lead) / plan.scenario.rate_hz)
        imu, poses, truth = simulator.sense(tick, t)
        for pose in poses:
            station.publish(pose)
        station.tap.record(truth)
        station.report()
        station.collect(due)
        woke, command = now(), marshal.speed_hz
        if imu is None or woke - due >= period:
            station.monitor.open(tick, t, (due, woke))
        else:
            station.sample(imu, due, woke)
            station.collect(due + int(WAIT_FOR_COMMAND * period), tick)
        if woke - due < period:
            marshal.watch(imu is not None)
        simulator.advance(tick, t, measured() if measured else command)
        if station.tether.orders or station.tether.orphaned:
            station.obey(may_land=False)
        tick, due = tick + 1, due + period


def fly_lockstep(plan: Plan, simulator: Simulator, station: Station) -> None:
    link, marshal = station.link, station.marshal

    def circuit(tick: int, inputs: list[Any]) -> Any:
        for message in inputs:
            link.send(encode(message))
        if not inputs or inputs[-1].topic != "imu":
            link.send(encode(Token(tick)))
        while not marshal.finished:
            answers = [message for message in link.receive() if message.tick >= 0]
            if answers:
                return None if type(answers[0]) is Token else answers[0]
            station.obey(may_land=False)
        return None

    def watcher(_: Marshal) -> None:
        station.report()
        station.obey(may_land=False)
        time.sleep(1e-4)  # a ring that never rests can starve the kernel's workers on its core

    fly_turns(plan, simulator, marshal, circuit, station.tap.record, watcher)
