"""Holds this machine to the budget. Run it on an idle one, with `make test-realtime`."""

import pytest

from bench.benchmark.suite import QUIET, Noise
from scenarios.schema import Budget
from tests.support import summary_of, tilthex

pytestmark = pytest.mark.realtime
SAFETY_CHECKS = {"ending", "crash", "stability"}
TIMING_CHECKS = {"ticks missed", "longest gap between commands", "p99 latency"}


@pytest.mark.parametrize(
    "arguments",
    [
        ["run", "exp1_1", "--set", "timing.p99_us=1000"],
        ["run", "hover", "--set", "rate_hz=1000", "--set", "reference.duration=20"],
        ["hil", "exp1_1", "--mode", "flight", "--emulate"],
        ["hil", "exp1_1", "--mode", "flight", "--emulate", "--set", "emulator.clock_error=0.03"],
        ["hil", "exp1_1", "--mode", "flight", "--emulate", "--set", "emulator.clock_error=-0.03"],
        ["hil", "hover", "--mode", "escs", "--emulate"],
    ],
    ids=" ".join,
)
def test_it_meets_its_checks_and_its_budget(tmp_path, arguments, pytestconfig):
    excuse = ["--excuse-host"] if pytestconfig.option.excuse_host else []
    noise = Noise()
    done = tilthex(*arguments, *excuse, "--out", tmp_path)
    print(done.stdout.partition("writing the report")[2])
    summary = summary_of(tmp_path)
    if excuse and summary["verdict"] != "pass":
        skip_what_the_host_left_open(summary, noise.share)
    assert summary["verdict"] == "pass"


def skip_what_the_host_left_open(summary, steal):
    """The more the host took, the less a flight can show. What it can still show must hold."""
    timing, budget = summary["timing"], Budget()
    failed = {check["name"] for check in summary["checks"] if not check["passed"]}
    if timing["host"]["longest_pause"] > budget.gap:
        pytest.skip("one pause of the host was longer than a gap may be")
    assert not failed & SAFETY_CHECKS
    if timing["host"]["missed"] > budget.missed * timing["ticks"]:
        pytest.skip("the flight was safe, but the host's pauses alone broke the budget")
    assert failed <= TIMING_CHECKS
    if summary["verdict"] == "inconclusive" or steal > QUIET:
        pytest.skip(f"the flight met its checks; {steal:.1%} of steal leaves its budget open")
