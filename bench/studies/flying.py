"""One of a study's many flights."""

from bench.processes.apart import apart
from bench.results.run import Run
from bench.running.runner import fly_unsaved
from bench.running.stability.trace import load_compiled
from scenarios.load import code_of
from scenarios.plan import Plan


def fly_afresh(plan: Plan) -> Run:
    """A user's code flies apart, so that what it keeps in a module can't reach the next flight."""
    if not code_of(plan.scenario) or plan.scenario.controller.whole_program:
        return fly_unsaved(plan)
    return apart(fly_unsaved, plan, prepare=load_compiled, quiet=False)
