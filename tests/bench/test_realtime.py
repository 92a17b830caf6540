"""Holds this machine to the budget. Run it on an idle one, with `make test-realtime`."""

import pytest

from bench.benchmark.rows import Noise
from tests.noisy_host import why_left_open
from tests.support import ROOT, summary_of, tilthex

pytestmark = pytest.mark.realtime


@pytest.mark.parametrize(
    "arguments",
    [
        ["run", "exp1_1", "--set", "timing.p99_us=1000"],
        ["run", "hover", "--set", "rate_hz=1000", "--set", "reference.duration=20"],
        ["hil", "exp1_1", "--mode", "flight", "--emulate"],
        ["hil", "exp1_1", "--mode", "flight", "--emulate", "--set", "emulator.clock_error=0.03"],
        ["hil", "exp1_1", "--mode", "flight", "--emulate", "--set", "emulator.clock_error=-0.03"],
        ["hil", "slide", "--mode", "flight", "--emulate"],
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
    passed = summary["verdict"] == "pass"
    if excuse and not passed and (reason := why_left_open(summary, noise.share)):
        pytest.skip(reason)
    assert passed, f"steal {noise.share:.2%}, {summary['timing']}"  # text is shown whole


def test_onboard_with_a_fresh_venv_it_meets_its_checks_and_its_budget(far_end, pytestconfig):
    excuse = ["--excuse-host"] if pytestconfig.option.excuse_host else []
    with far_end.serving():
        noise = Noise()
        done, summary = far_end.fly("run", "exp1_1", *excuse)
    print(done.stdout.partition("writing the report")[2])
    passed = summary["verdict"] == "pass"
    if excuse and not passed and (reason := why_left_open(summary, noise.share)):
        pytest.skip(reason)
    assert passed, (summary["timing"], summary["onboard"])


def test_a_law_of_five_milliseconds_at_100_hz_leaves_the_loop_its_budget(tmp_path, pytestconfig):
    excuse = ["--excuse-host"] if pytestconfig.option.excuse_host else []
    law = f'custom="{ROOT}/tests/laws.py:Computing", parameters.seconds=0.005, rate_hz=100'
    sets = ["--set", f"controller={{{law}}}", "--set", "expect.stability=untested"]
    noise = Noise()
    done = tilthex(
        "run", "hover", *sets, "--set", "reference.duration=20", *excuse, "--out", tmp_path
    )
    print(done.stdout.partition("writing the report")[2])
    summary = summary_of(tmp_path)
    passed = summary["verdict"] == "pass"
    if excuse and not passed and (reason := why_left_open(summary, noise.share)):
        pytest.skip(reason)
    assert passed, (summary["timing"], summary["law"])
    assert 0.006 <= summary["law"]["compute_time"] <= 0.01
