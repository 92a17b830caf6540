"""Real ESCs and motors with the propellers off. Their measured speeds drive the simulator."""

from collections.abc import Sequence
from dataclasses import replace

from bench.flight import wiring
from bench.flight.loop_end import LoopEnd
from bench.flight.plants import Options
from bench.flight.realtime import fly_realtime
from bench.flight.serial_link import SerialLink
from nodes.runtime.alarm import Alarm
from nodes.runtime.faults import Faults
from scenarios.plan import Plan


class Escs:
    def __init__(self, plan: Plan, faults: Faults, options: Options) -> None:
        assert options.rig
        self._plan, self._link = plan, SerialLink(plan, options.rig)
        # The rotors' response is in the measured speeds.
        no_lag = replace(
            plan.scenario.plant, rotor_lag=0.0, limit_acceleration=False, rotor_inertia=0.0
        )
        prompt = replace(plan.scenario.vehicle, delay=0.0)
        direct = replace(plan, scenario=replace(plan.scenario, plant=no_lag, vehicle=prompt))
        self._simulator = wiring.simulator(direct, faults)

    def fly(self, loop: LoopEnd) -> None:
        if self._link.start(loop, None):
            fly_realtime(self._plan, self._simulator, loop, lambda: self._measured(loop))

    def close(self, loop: LoopEnd) -> None:
        self._link.close(loop)

    def _measured(self, loop: LoopEnd) -> Sequence[float]:
        """Nothing can fall, so any alarm stops the motors."""
        link, state = self._link, loop.state
        link.board.poll()
        if alarm := link.dead_loop(loop) or link.guard.alarm():
            state.stop(alarm)
        elif state.alarm:
            state.stop(Alarm.parse(state.alarm))
        return link.board.speed_hz


build = Escs
