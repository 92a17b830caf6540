"""Measured margins, against linear models."""

import json

import numpy as np
import pytest
from scipy.optimize import brentq

import bench
from bench.running.stability import loop_margins
from bench.running.stability.frequency_response import Response
from bench.studies import tuning
from bench.studies.margins import failure
from nodes.errors import BadInput
from scenarios.load import load_plan
from tests.laws import named
from tests.support import EXAMPLES, UNTESTED, tilthex

pytestmark = pytest.mark.stability
PD = {"controller.custom": f"{EXAMPLES}/linear_pd.py:LinearPd"}


def linear_margins(stiffness, damping):
    """Phase margin, gain margin in dB, and crossover in Hz, with a 30 ms lag and a 3 ms delay."""

    def loop(w):
        s = 1j * w
        return 0.99 * (stiffness + damping * s) / s**2 / (1 + 0.03 * s) * np.exp(-0.003 * s)

    crossover = brentq(lambda w: abs(loop(w)) - 1, 1, 100)
    reversal = brentq(lambda w: loop(w).imag, 30, 300)
    return (
        np.angle(-loop(crossover), deg=True),
        -20 * np.log10(abs(loop(reversal))),
        crossover / 2 / np.pi,
    )


@pytest.mark.lengthy
def test_measured_margins_of_a_users_controller_match_a_linear_model(tmp_path):
    done, written = measured(tmp_path, PD)
    assert done.returncode == 0 and "Coherence" in (tmp_path / "m.html").read_text()
    for axis, found in written["axes"].items():
        phase, gain, hz = linear_margins(*((14, 6) if axis in "xyz" else (100, 20)))
        assert found["phase_margin_deg"] == pytest.approx(phase, abs=5)
        assert found["gain_margin_db"] == pytest.approx(gain, abs=1.5)
        assert found["crossover_hz"] == pytest.approx(hz, rel=0.05)
        assert found["delay_margin_s"] == pytest.approx(phase / 360 / hz, rel=0.1)


def test_an_unstable_loop_has_no_margins(tmp_path):
    done, found = measured(tmp_path, {}, "unstable")
    assert done.returncode == 1 and "unstable" in done.stdout
    assert found["axes"]["roll"]["gain_margin_db"] is None


@pytest.mark.lengthy
def test_the_gain_factor_reaches_a_users_loop():
    scenario, limit = load_plan("hover", PD).scenario, 10 ** (linear_margins(100, 20)[1] / 20)
    assert failure(scenario, {"controller.gain_factor": 0.8 * limit}, True) == ""
    assert failure(scenario, {"controller.gain_factor": 1.2 * limit}, True) != ""


def measured(folder, settings, scenario="hover"):
    flags = []
    for key, value in settings.items():
        pairs = value.items() if isinstance(value, dict) else [("", value)]
        for part, each in pairs:
            flags += ["--set", f"{key}.{part}".rstrip(".") + f"={json.dumps(each)}"]
    done = tilthex("stability", scenario, *flags, "--out", folder / "m.json")
    return done, json.loads((folder / "m.json").read_text())


def lower_margin(p, d, i, lag=0.033):
    """Routh's condition on s³·(1 + lag·s) + g·(d·s² + p·s + i), for a short lag."""
    return 20 * np.log10(p * (d - lag * p) / i)


@pytest.mark.lengthy
def test_a_pids_lower_gain_margin_is_found_on_every_axis_and_a_thin_one_is_warned_of(tmp_path):
    pid = named("Pid", p=5, d=3.5, i=[10, 2, 0.8], I=[300, 40, 60])
    done, found = measured(tmp_path, pid | {"plant.drag": 0})
    gains = [(5, 3.5, i) for i in (10, 2, 0.8)] + [(90, 18, i) for i in (300, 40, 60)]
    for loop, each in zip(found["axes"].values(), gains, strict=True):
        assert loop["lower_gain_margin_db"] == pytest.approx(lower_margin(*each), abs=1)
    assert done.returncode == 0 and len(found["warnings"]) == 1
    assert (
        "Warning: x has only" in done.stdout and "x has only" in (tmp_path / "m.html").read_text()
    )


@pytest.mark.lengthy
def test_the_margins_are_the_worst_of_the_scenarios_poses(tmp_path):
    (tmp_path / "lean.toml").write_text(
        '[reference]\nkind = "waypoints"\npoints = [{ t = 3, rpy_deg = [14, 0, 0] }, { t = 4 }]\n'
        "[expect]\nphase_margin_deg = 40\n"
    )
    done, found = measured(tmp_path, {}, tmp_path / "lean.toml")
    level, leaning = (pose["axes"]["roll"]["phase_margin_deg"] for pose in found["poses"])
    assert found["axes"]["roll"]["phase_margin_deg"] == leaning < 40 < level
    assert done.returncode == 1 and "requires ≥ 40°" in done.stdout


@pytest.mark.lengthy
def test_a_scenario_can_require_margins():
    phase, gain, _ = linear_margins(100, 20)
    required = {"expect.phase_margin_deg": phase - 6, "expect.gain_margin_db": gain + 2}
    checks = {c["name"]: c for c in bench.run("hover", PD | required).summary["checks"]}
    assert checks["least phase margin"]["passed"] and not checks["least gain margin"]["passed"]


def test_required_margins_are_not_met_by_an_unstable_or_untested_loop():
    required = {"expect.gain_margin_db": 1, "reference.duration": 0.1}
    (check,) = [c for c in bench.run("unstable", required).summary["checks"] if "gain" in c["name"]]
    assert (check["value"], check["passed"]) == (None, False)
    with pytest.raises(BadInput, match="requires margins"):
        load_plan("hover", required | UNTESTED)


def modelled(lowest_hz, highest_hz, coherence=1.0):
    """A PID that reverses at 0.16 Hz, with a gain of 9."""
    hz = np.geomspace(lowest_hz, highest_hz, 25)
    s = 2j * np.pi * hz
    loop = (4 * s**2 + 9 * s + 4) / s**3 * np.exp(-0.01 * s)
    return loop_margins.margins(Response(hz, loop, np.full(25, coherence)))


def test_a_margin_outside_the_band_is_unknown_and_counts_as_the_least_that_it_can_be():
    whole, narrow = modelled(0.02, 50), modelled(0.3, 5)
    assert whole.lower_gain_margin_db == pytest.approx(lower_margin(9, 4, 4, 0.01), abs=0.2)
    assert narrow.lower_gain_margin_db is None and not narrow.gain_margin_found
    assert 0 < loop_margins.least([narrow]).gain_db < loop_margins.least([whole]).gain_db


def test_a_gain_under_1_has_a_margin_only_if_something_holds_the_axis():
    hz = np.geomspace(0.03, 50, 200)
    s = 2j * np.pi * hz
    held, free = (
        loop_margins.margins(Response(hz, loop * np.exp(-0.02 * s), np.ones(len(hz))))
        for loop in (0.4 * (1 + 0.1 / s) / (1 + s / 10), 0.01 * (1 + s) / s**2)
    )
    # The first reverses at 84 rad/s, where its gain is 0.047.
    assert held.gain_margin_db == pytest.approx(26.6, abs=0.3) and held.phase_margin_deg is None
    assert free.unknown


def test_one_unknown_loop_makes_the_least_unknown():
    for unknown in (modelled(0.02, 50, coherence=0.3), modelled(2, 50)):
        assert loop_margins.least([modelled(0.02, 50), unknown]) == (None, None)


@pytest.mark.lengthy
def test_tune_counts_a_lower_gain_margin():
    plan = load_plan("hover", named("Pid", p=5, d=3.5, i=[0, 0, 9]))
    score = tuning.score(tuning.Trial(plan, tuning.Goal(phase_deg=10)))
    assert score.outcome is tuning.Outcome.SHORT
    assert score.gain_db == pytest.approx(lower_margin(5, 3.5, 9), abs=1.5)
