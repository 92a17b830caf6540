"""The plant's loop under the two repeatable clocks, and the `fast` clock itself."""

from collections.abc import Callable
from contextlib import closing
from typing import TYPE_CHECKING, Any

from bench import wiring
from bench.marshal import Ending, Marshal
from nodes.errors import BadInput
from nodes.runtime.faults import Record
from nodes.runtime.stage import Killed, stall_at
from scenarios.plan import Plan

if TYPE_CHECKING:
    from plant.simulator import Simulator

Circuit = Callable[[int, list[Any]], Any]  # a tick's readings to its rotor command, or None
Watcher = Callable[[Marshal], None]
WATCH_EVERY = 50  # ticks


def fly_turns(
    plan: Plan,
    simulator: "Simulator",
    marshal: Marshal,
    circuit: Circuit,
    record: Record,
    watcher: Watcher,
) -> None:
    """A command takes effect one tick after its sample, as it does in real time."""
    lead, rate, tick, awake_at = plan.lead_ticks, plan.scenario.rate_hz, 0, 0
    while not marshal.finished:
        marshal.tick, marshal.t = tick, (t := (tick - lead) / rate)
        imu, readings, truth = simulator.sense(tick, t)
        inputs: list[Any] = readings
        if marshal.faults and (stall := stall_at(marshal.faults, tick, t)):
            awake_at = tick + round(stall * rate)
        if imu is not None and tick >= awake_at:
            imu.alarm = marshal.alarm
            inputs.append(imu)
        for message in inputs:
            record(message)
        record(truth)
        simulator.advance(tick, t, marshal.speed_hz)
        marshal.watch(imu is not None)
        marshal.turn(tick, circuit(tick, inputs))
        if tick % WATCH_EVERY == 0:
            watcher(marshal)
        tick += 1


def fly_fast(plan: Plan, record: Record, watcher: Watcher = lambda marshal: None) -> Ending:
    """The whole loop in this process, with no sockets."""
    if plan.scenario.controller.command:
        raise BadInput(
            "controller.command is a process of its own, which the fast clock doesn't have. "
            "Use --clock lockstep."
        )
    faults = wiring.faults(plan, record)
    stages = [wiring.stage(name, plan, faults) for name in wiring.NODES]
    marshal = Marshal(plan, faults, record)

    def circuit(tick: int, inputs: list[Any]) -> Any:
        for stage in stages:
            output = stage.turn(tick, inputs)
            if output is None:
                inputs = []
            else:
                record(output)
                inputs = [output]
        return output

    with closing(wiring.simulator(plan, faults)) as simulator:
        try:
            fly_turns(plan, simulator, marshal, circuit, record, watcher)
        except Killed as killed:
            marshal.stop(f"fault: the {killed} died")
    return marshal.close()
