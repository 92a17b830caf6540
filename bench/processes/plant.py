"""The plant's process, whatever stands in the plant's place."""

import signal

from bench.flight import plants, wiring
from bench.flight.loop_end import LoopEnd
from bench.processes.joining import LateTap, ProcessConfig, joined
from nodes.errors import BenchFailure
from nodes.runtime.alarm import fault, interrupted
from nodes.runtime.bus import Link
from nodes.runtime.supervisor_link import SupervisorLink
from scenarios.plan import Plan


def main(
    supervisor: SupervisorLink,
    plan: Plan,
    config: ProcessConfig,
    kind: str,
    options: plants.Options,
) -> None:
    order = {"alarm": interrupted("the plant was asked to terminate")}
    for number in (signal.SIGTERM, signal.SIGTSTP) if options.rig else (signal.SIGTERM,):
        signal.signal(number, lambda *_: supervisor.orders.setdefault("land", order))
    record = LateTap()
    faults = wiring.faults(plan, record)
    plant = plants.build(kind, plan, faults, options)
    with joined(supervisor, config) as tap:
        record.tap = tap
        link = Link(config.folder, "plant", plan.period_ns, config.terminal)
        loop = LoopEnd(plan, faults, link, tap, supervisor)
        try:
            if loop.shake_hands():
                plant.fly(loop)
            loop.obey(may_land=False)
        except BenchFailure as failure:
            loop.state.stop(fault(str(failure).rstrip(".")))
        finally:
            plant.close(loop)
        loop.monitor.close()
        ending = loop.state.close()
        supervisor.tell("ended", ended=ending.ended, reasons=ending.reasons, details=loop.details)
