"""The simulator, in real time or in lockstep."""

from bench.flight import wiring
from bench.flight.loop_end import LoopEnd
from bench.flight.plants import Options
from bench.flight.realtime import fly_realtime
from bench.flight.repeatable import fly_lockstep
from nodes.runtime.faults import Faults
from scenarios.plan import Plan


class Simulated:
    def __init__(self, plan: Plan, faults: Faults, options: Options) -> None:
        self._plan, self._simulator = plan, wiring.simulator(plan, faults)
        self._realtime = options.clock == "realtime"

    def fly(self, loop: LoopEnd) -> None:
        (fly_realtime if self._realtime else fly_lockstep)(self._plan, self._simulator, loop)

    def close(self, loop: LoopEnd) -> None:
        self._simulator.close()


build = Simulated
