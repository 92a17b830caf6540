"""The two repeatable clocks: `lockstep`, through the sockets, and `fast`, in one process."""

import time
from collections.abc import Callable, Sequence
from contextlib import ExitStack, closing
from typing import TYPE_CHECKING, Any

from bench.flight import wiring
from bench.flight.ending import Ending, suspects_in
from bench.flight.loop_end import LoopEnd
from bench.flight.state import FlightState
from nodes.errors import BadInput
from nodes.runtime.alarm import Alarm, fault
from nodes.runtime.faults import Record
from nodes.runtime.messages import NO_COMMAND, Token, encode
from nodes.runtime.stage import Killed, Stage, stall_at
from scenarios.plan import Plan
from scenarios.schema import Scenario

if TYPE_CHECKING:
    from plant.simulator import Simulator

Circuit = Callable[[int, list[Any]], Any]  # a tick's readings to its rotor command, or None
Watcher = Callable[[FlightState], None]
WATCH_EVERY = 50  # ticks
LONGEST_LOOK = 0.5  # s; if a look for a command takes longer, it was this process that stood still


def fly_turns(
    plan: Plan,
    simulator: "Simulator",
    state: FlightState,
    circuit: Circuit,
    record: Record,
    watcher: Watcher,
) -> None:
    """A command takes effect one tick after its sample, as it does in real time."""
    lead, rate, tick, awake_at = plan.lead_ticks, plan.scenario.rate_hz, 0, 0
    while not state.finished:
        state.tick, state.t = tick, (t := (tick - lead) / rate)
        imu, readings, truth = simulator.sense(tick, t)
        inputs: list[Any] = readings
        if state.faults and (stall := stall_at(state.faults, tick, t)):
            awake_at = tick + round(stall * rate)
        if imu is not None and tick >= awake_at:
            state.pass_on(imu)
            inputs.append(imu)
        for message in inputs:
            record(message)
        record(truth)
        simulator.advance(tick, t, state.speed_hz)
        state.watch(imu is not None)
        state.turn(tick, circuit(tick, inputs))
        if tick % WATCH_EVERY == 0:
            watcher(state)
        tick += 1


class Silence:
    """How long the ring has had nothing new to say. A command that is repeated isn't new."""

    def __init__(self) -> None:
        self._seconds, self._looked_at, self._newest = 0.0, time.monotonic(), NO_COMMAND

    def seconds_after(self, answer: Any) -> float:
        """Call it after each look for an answer, with None if there was none."""
        before, self._looked_at = self._looked_at, time.monotonic()
        self._seconds += min(self._looked_at - before, LONGEST_LOOK)
        if type(answer) is Token:
            self._seconds = 0.0
        elif answer and answer.tick > self._newest:
            self._seconds, self._newest = 0.0, answer.tick
        return self._seconds


def fly_lockstep(plan: Plan, simulator: "Simulator", loop: LoopEnd) -> None:
    link, state, silence = loop.link, loop.state, Silence()

    def circuit(tick: int, inputs: list[Any]) -> Any:
        for message in inputs:
            link.send(encode(message))
        if not inputs or inputs[-1].topic != "imu":
            link.send(encode(Token(tick)))
        while not state.finished:
            answer = next((message for message in link.receive() if message.tick >= 0), None)
            if silence.seconds_after(answer) > plan.scenario.timing.silence:
                state.stop(_fell_silent(plan.scenario, state.t))
            if answer:
                return None if type(answer) is Token else answer
            loop.obey(may_land=False)
        return None

    def watcher(_: FlightState) -> None:
        loop.report()
        loop.obey(may_land=False)
        time.sleep(1e-4)  # a ring that never rests can starve the kernel's workers on its core

    fly_turns(plan, simulator, state, circuit, loop.tap.record, watcher)


def _fell_silent(scenario: Scenario, t: float) -> Alarm:
    suspects = suspects_in(scenario) or "a node or the recorder"
    return fault(
        f"{suspects} fell silent for {scenario.timing.silence:g} s at t = {t:.3f} s, and lockstep "
        "needs an answer to every sample. If it is only slow, raise timing.silence"
    )


def _circuit_of(stages: Sequence[Stage], record: Record) -> Circuit:
    estimate, control, allocate = stages[0].work, stages[1].node.step, stages[2].node.step

    def with_faults(tick: int, inputs: list[Any]) -> Any:
        for stage in stages:
            output = stage.turn(tick, inputs)
            if output is None:
                inputs = []
            else:
                record(output)
                inputs = [output]
        return output

    def straight_through(tick: int, inputs: list[Any]) -> Any:
        if (state := estimate(inputs)) is None:
            return None
        record(state)
        record(wrench := control(state))
        record(command := allocate(wrench))
        return command

    return with_faults if any(stage.has_faults for stage in stages) else straight_through


def fly_fast(
    plan: Plan, record: Record, watcher: Watcher = lambda state: None, floor: bool = True
) -> Ending:
    """The whole loop in this process, with no sockets."""
    if plan.scenario.controller.whole_program:
        raise BadInput(
            "controller.command is a process of its own, which the fast clock doesn't have. "
            "Use --clock lockstep, or make it only a law, with controller.setpoint."
        )
    faults = wiring.faults(plan, record)
    state = FlightState(plan, faults, record)

    with ExitStack() as held:
        hosted = wiring.hosting(plan, held)
        stages = [wiring.stage(name, plan, faults, hosted) for name in wiring.NODES]
        simulator = held.enter_context(closing(wiring.simulator(plan, faults)))
        if not floor:
            simulator.body.remove_floor()
        try:
            fly_turns(plan, simulator, state, _circuit_of(stages, record), record, watcher)
        except Killed as killed:
            state.stop(fault(f"the {killed} died"))
    return state.close()
