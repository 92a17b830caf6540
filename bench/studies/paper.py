"""The paper's experiments, with its figures beside the bench's."""

from bench.results import wording
from bench.running.runner import fly_in_memory
from scenarios.load import load_plan

EXPERIMENTS = ("exp1_1", "exp1_2", "exp1_3", "exp1_1_limited", "exp2", "exp3")
Row = tuple[str, str, str, str, bool]  # what, the paper's figure, ours, the check, and if it held


def fly_experiment(job: tuple[str, int]) -> list[Row]:
    name, seed = job
    run = fly_in_memory(load_plan(name, {"seed": seed}))
    rows = []
    for check in run.plan.scenario.checks:
        results = check.judge(run.table)
        limits = ", ".join(wording.check_row(vars(result))[2] for result in results)
        ours = wording.quantity(results[0].value, check.unit)
        rows.append((check.title, check.paper or "", ours, limits, all(r.passed for r in results)))
    ending = next(check for check in run.summary["checks"] if check["name"] == "ending")
    return [
        *rows,
        ("ending", "", ending["value"], run.plan.scenario.expect.ended, ending["passed"]),
    ]
