"""What a run's report plots, read from the page's own data."""

from dataclasses import replace

import numpy as np
import pytest

import bench
from bench.report.run_page import run_page
from bench.results.breaches import breaches_of
from bench.results.delivered import delivered_by
from examples.linear_pd import LinearPd
from scenarios.signals import SIGNALS
from tests.bench.plotted import plots_in, points
from tests.support import BRIEF, ROOT

HOVER = BRIEF | {"reference.duration": 1.5}


def linked_plot(run, page, name):
    index = [check["name"] for check in run.summary["checks"]].index(name)
    assert f'href="#check{index}"' in page
    (plot,) = (each for each in plots_in(page).values() if f"check{index}" in each["anchors"])
    return plot


def as_if(run, source, **topics):
    changed = {name: topic for name, topic in (run.topics | topics).items() if topic is not None}
    return replace(run, summary=run.summary | {"source": source}, topics=changed)


@pytest.fixture(scope="module")
def hover():
    return bench.run("hover", HOVER | {"plant.thrust_factor": 0.95, "plant.mass_factor": 1.0})


def test_weak_rotors_deliver_the_weight_while_more_is_commanded(hover):
    weight, late = hover.plan.scenario.vehicle.weight, (hover["t"] > 1) & (hover["t"] < 1.5)
    assert delivered_by(hover).wrench[late, 2].mean() == pytest.approx(weight, rel=0.005)
    assert hover["force"][late, 2].mean() == pytest.approx(weight / 0.95, rel=0.005)


def test_the_delivered_force_explains_the_acceleration_when_a_rotor_dies():
    fault = {"target": "rotor", "kind": "dead", "rotor": 2, "at": 0.2}
    run = bench.run("hover", BRIEF | {"faults": [fault], "plant.mass_factor": 1.0})
    rows = (run["t"] > 0.21) & (run["t"] < 0.25)
    felt = run["accel"][rows] - run.topics["truth"]["accel_bias"][rows]
    expected = run.plan.scenario.vehicle.mass * felt.mean(axis=0)
    assert delivered_by(run).wrench[rows, :3].mean(axis=0) == pytest.approx(expected, abs=0.25)


def test_a_real_flights_wrench_is_from_the_escs_reports_and_the_vehicles_model(hover):
    vehicle = hover.plan.scenario.vehicle
    reports = {"t": np.array([0.0]), "speed_hz": vehicle.hover_hz()[None]}
    real = as_if(hover, "flight", truth=None, speeds=reports)
    wrench = delivered_by(real).wrench
    assert np.isnan(wrench[0]).all()
    assert wrench[-1] == pytest.approx([0, 0, vehicle.weight, 0, 0, 0], abs=1e-6)
    assert "as the ESCs measured" in run_page(real)


@pytest.mark.parametrize(
    ("source", "topics", "words"),
    [
        ("simulated", {}, "speeds, as simulated"),
        ("emulated-flight", {}, "speeds, as emulated"),
        ("emulated-escs", {}, "as the emulated ESCs reported"),
        ("escs", {}, "With the propellers off"),
        ("px4-stock", {}, "those of PX4&#x27;s rotor commands"),
        ("flight", {"truth": None}, "the delivered wrench is unknown"),
    ],
)
def test_the_page_says_where_the_delivered_wrench_is_from(hover, source, topics, words):
    assert words in run_page(as_if(hover, source, **topics))


def test_the_axes_fit_the_tracked_flight(hover):
    plots = plots_in(run_page(hover))
    layout = plots["Acceleration"]["layout"]
    assert layout["xaxis"]["range"] == pytest.approx([0, 1.5], abs=0.005)
    assert np.abs(layout["yaxis"]["range"]).max() < 1 < points(plots["Acceleration"], "z")[1].max()
    assert plots["Path from above"]["layout"]["yaxis"]["scaleanchor"] == "x"


def test_pose_age_is_the_sawtooths_two_edges(hover):
    """Poses come 6 ms late and 10 ms apart, and a tick is 2 ms."""
    plot = plots_in(run_page(hover))["Motion capture: age of the last accepted pose"]
    for name, age in (("freshest", 6), ("oldest", 14)):
        t, ages = points(plot, name)
        assert ages[t > 0] == pytest.approx(age, abs=0.01)


def test_a_failed_check_on_any_signal_has_its_limit_over_its_window():
    checks = [{"signal": s, "name": s, "below": -1e3, "start": 0.1, "end": 0.4} for s in SIGNALS]
    run = bench.run("hover", BRIEF | {"checks": checks})
    page = run_page(run)
    for name in SIGNALS:
        plot = linked_plot(run, page, name)
        t, limit = points(plot, f"{name}: limit")
        assert t == pytest.approx([0.1, 0.4], abs=0.003)
        assert limit == pytest.approx(-1e6 if name == "estimate_error" else -1e3)  # in mm
        assert plot["layout"]["yaxis"]["range"][0] < limit[0]


def test_each_statistic_fails_at_its_own_moment():
    """The signal is the time itself, so each moment is known."""
    window = {"signal": "time", "start": 0.1, "end": 0.4}
    checks = [
        window | {"above": 0.0, "below": 0.2},
        window | {"statistic": "min", "above": 0.2},
        window | {"statistic": "last", "above": 1.0},
        window | {"statistic": "mean", "below": 0.2},
        window | {"statistic": "first_time", "above": 0.3},
    ]
    found = breaches_of(bench.run("hover", BRIEF | {"checks": checks}))
    moments = {index: breach.t for index, breach in found.items()}
    assert moments == pytest.approx({1: 0.4, 2: 0.1, 3: 0.4, 4: 0.4, 5: 0.1}, abs=0.003)
    assert found[4].level == pytest.approx(0.25, abs=0.003) and found[5].deadline == 0.3


def test_a_failure_at_the_touchdown_is_in_view_and_widens_no_other_plot():
    check = {"signal": "touchdown_speed", "name": "soft", "phase": "all", "below": 0.01}
    run = bench.run("hover", BRIEF | {"checks": [check]})
    page = run_page(run)
    layout = linked_plot(run, page, "soft")["layout"]
    assert layout["xaxis"]["range"][1] > run["t"][run["touchdown_speed"].argmax()] > 1
    assert layout["yaxis"]["range"][1] > run.summary["checks"][0]["value"]
    assert plots_in(page)["Velocity"]["layout"]["xaxis"]["range"][1] <= 0.5


def test_a_spike_of_one_tick_in_an_own_signal_is_plotted_and_linked():
    class Spiking(LinearPd):
        def step(self, state, reference):
            force, moment = super().step(state, reference)
            spike = 5.0 * (abs(state.t - 0.3) < 1e-3)
            return {"force": force, "moment": moment, "signals": {"pair": [0.0, spike]}}

    names = ("own.pair", "own.pair.1", "own.absent")
    checks = [{"signal": name, "name": name, "below": 1.0} for name in names]
    run = bench.run("hover", BRIEF | {"checks": checks}, controller=Spiking)
    page = run_page(run)
    assert page.count("see t = 0.30 s") == 2 and 'href="#check2"' not in page
    assert np.nanmax(points(linked_plot(run, page, "own.pair.1"), "part 1")[1]) == 5


def test_an_abort_links_to_the_limit_that_caused_it():
    run = bench.run("hover", HOVER | {"faults": [{"target": "mocap", "kind": "off", "at": 0.2}]})
    timeout, index = run.plan.scenario.flight.mocap_timeout, len(run.plan.scenario.checks)
    assert breaches_of(run)[index].t == pytest.approx(0.2 + timeout, abs=0.03)
    assert points(linked_plot(run, run_page(run), "ending"), "limit")[1] == pytest.approx(
        1e3 * timeout
    )


def test_a_crash_links_to_its_moment():
    faults = [{"target": "rotor", "kind": "dead", "rotor": i, "at": 0.1} for i in range(1, 7)]
    run = bench.run("hover", HOVER | {"faults": faults})
    page, crash = run_page(run), run.summary["crashes"][0]
    start, end = linked_plot(run, page, "crash")["layout"]["xaxis"]["range"]
    assert start < crash["t"] < end and f"see t = {crash['t']:.2f} s" in page


def test_a_missed_deadline_links_to_the_timing():
    run = bench.load(ROOT / "tests/formats/1")
    stamps = run.topics["timing"]["stamps"]
    stamps[20:, 2:] += 80_000_000  # a stall of 80 ms
    for check in run.summary["checks"]:
        check["passed"] = False
    page = run_page(run)
    plot = linked_plot(run, page, "longest gap between commands")
    t, gaps = points(plot, "gap between commands")
    assert t[gaps.argmax()] == pytest.approx(run.topics["timing"]["t"][20]) and gaps.max() > 80
    assert points(plot, "limit")[1] == pytest.approx(50)
    assert points(linked_plot(run, page, "ticks missed"), "limit")[1] == pytest.approx(2000)
