"""The `realtime` clock, for a body that is simulated."""

import time
from collections.abc import Callable, Sequence

from bench.flight.loop_end import LoopEnd
from plant.simulator import Simulator
from scenarios.plan import Plan

WAIT_FOR_COMMAND = 0.75  # of a period, before the plant gets on with the next sample


def fly_realtime(
    plan: Plan,
    simulator: Simulator,
    loop: LoopEnd,
    measured: Callable[[], Sequence[float]] | None = None,
) -> None:
    """The loop's one timer. It never waits for a command, and skips the ticks that it is late for.

    A command takes effect one tick after its sample, so the next sample is known a period ahead.
    All the physics is therefore done while the loop is idle. With `measured`, the speeds of real
    rotors drive the body in place of the command.
    """
    state, period, lead, now = loop.state, plan.period_ns, plan.lead_ticks, time.monotonic_ns
    tick, due = 0, now() + 5 * period
    loop.supervisor.tell("epoch", time=due / 1e9 - plan.start)
    while not state.finished:
        state.tick, state.t = tick, (t := (tick - lead) / plan.scenario.rate_hz)
        imu, poses, truth = simulator.sense(tick, t)
        for pose in poses:
            loop.publish(pose)
        loop.tap.record(truth)
        loop.report()
        loop.collect(due)
        woke, command = now(), state.speed_hz
        if imu is None or woke - due >= period:
            loop.monitor.open(tick, t, (due, woke))
        else:
            loop.sample(imu, due, woke)
            loop.collect(due + int(WAIT_FOR_COMMAND * period), tick)
        if woke - due < period:
            state.watch(imu is not None)
        simulator.advance(tick, t, measured() if measured else command)
        if loop.supervisor.orders or loop.supervisor.orphaned:
            loop.obey(may_land=False)
        tick, due = tick + 1, due + period
