"""Each way that a run on hardware can go wrong, seen from the emulated board's side."""

import fcntl
import json
import os
import signal

import numpy as np
import pytest

import bench
from bench.rigs.clearance import load_rig
from scenarios.faults import EMULATED_ONLY
from scenarios.layers import bundled
from scenarios.load import load_vehicle
from scenarios.text import read_toml
from tests.support import ANY_TIMING, Running, lengthy, summary_of, suspended, tilthex, wait_until

# A busy machine can stall for the default 100 ms, so tests that must fly on allow longer.
PATIENT = ["--watchdog", "1"]
SOON = ["--set", "flight.takeoff_time=1.5"]
EMULATOR_ONLY = [
    name
    for name, file in bundled("scenario").items()
    if any(fault["target"] in EMULATED_ONLY for fault in read_toml(file).get("faults", ()))
]


def hil(folder, scenario="hover", mode="flight", *more, **options):
    arguments = [scenario, "--mode", mode, "--emulate", *ANY_TIMING, *SOON, "--out", folder]
    return Running("hil", *arguments, *more, **options)


class BoardLog:
    def __init__(self, folder):
        lines = [json.loads(line) for line in (folder / "board.jsonl").read_text().splitlines()]
        self.states = [line for line in lines if "speed_hz" in line]
        self.changes = [line for line in lines if "motor" in line]
        self.turning = [state for state in self.states if any(state["speed_hz"])]

    @property
    def stopped(self):
        last = {change["motor"]: change["state"] for change in self.changes}
        return not any(self.states[-1]["speed_hz"]) and set(last.values()) <= {
            "stopped",
            "emergency",
        }

    @property
    def landed(self):
        """It flew, and was on the floor when the motors stopped."""
        return max(s["height"] for s in self.turning) > 0.8 and self.turning[-1]["height"] < 0.12

    @property
    def ramp_seconds(self):
        """How long the six speeds were equal and falling, before they stopped."""
        ramp = []
        for state in reversed(self.turning):
            if len(set(state["speed_hz"])) > 1 or (
                ramp and state["speed_hz"] < ramp[-1]["speed_hz"]
            ):
                break
            ramp.append(state)
        return ramp[0]["time"] - ramp[-1]["time"] if ramp else 0


def outcome(folder, run):
    """With the cable in, the motors are stopped; and there is always a recording to read."""
    assert "Traceback" not in run.output
    board = BoardLog(folder)
    assert board.stopped
    return board, bench.load(folder).summary


@pytest.mark.parametrize(
    ("mode", "devices"),
    [
        ("flight", "clock_error=-0.03"),
        lengthy("flight", 'clock_error=0.03, board="mkfl", natnet="3.0"'),
        lengthy("escs", ""),
    ],
)
def test_a_hover_goes_through_the_real_drivers_and_says_that_it_was_emulated(
    tmp_path, mode, devices
):
    """Its ESC misses the first orders to stop."""
    with hil(tmp_path, "esc_deaf", mode, *PATIENT, "--set", f"emulator={{{devices}}}") as run:
        run.finish()
    board, summary = outcome(tmp_path, run)
    assert summary["ended"] == "completed" and summary["serial"]["frames"] > 1000
    assert summary["timing"]["stages_us"]["serial"]["p50"] >= 300  # 15 bytes at 500000 baud
    assert [c["motor"] for c in board.changes if c["state"] == "starting"] == [1, 2, 3, 4, 5, 6]
    assert board.landed if mode == "flight" else max(s["height"] for s in board.states) < 0.12
    flight = bench.load(tmp_path)
    assert flight["position_error"][(flight["t"] > 1) & (flight["t"] < 3)].mean() < 0.03
    if devices.endswith("0.03"):
        assert flight.topics["imu"]["temperature"] == pytest.approx(35, abs=0.01)
        assert np.diff(flight["t"]).mean() == pytest.approx(0.002 / 0.97, rel=1e-3)
    assert "Emulated" in run.output and "Emulated" in (tmp_path / "report.html").read_text()


@pytest.mark.parametrize(
    ("victim", "how"),
    [
        lengthy("estimator", "ramp"),
        lengthy("controller", "ramp"),
        lengthy("allocator", "ramp"),
        ("plant", "cut"),
        lengthy("supervisor", "land"),
        lengthy("recorder", "land"),
        lengthy("mocap", "land"),
    ],
)
def test_sigkill_in_flight(tmp_path, victim, how):
    with hil(tmp_path, "hover", "flight", *PATIENT, "--set", "reference.duration=60") as run:
        run.until("track")
        run.signal(victim, signal.SIGKILL)
        run.finish()
    board, summary = outcome(tmp_path, run)
    assert ("motion capture was lost" if victim == "mocap" else f"the {victim} died") in summary[
        "reason"
    ]
    if how == "land":
        assert board.landed
    elif how == "ramp":
        assert board.ramp_seconds > 2
    else:
        assert board.turning[-1]["height"] > 0.5 and board.ramp_seconds < 0.5


@pytest.mark.lengthy
def test_sigstop_of_the_controller_is_met_by_the_ports_own_watchdog(tmp_path):
    with hil(tmp_path, "hover", "flight", *PATIENT, "--set", "reference.duration=60") as run:
        run.until("track")
        run.signal("supervisor", signal.SIGSTOP)  # so that no other process can help
        run.signal("controller", signal.SIGSTOP)
        wait_until(
            lambda: '"stopped"' in (tmp_path / "board.jsonl").read_text(), "the motors to stop"
        )
        run.signal("supervisor", signal.SIGCONT)
        assert run.finish() == 3
    board, summary = outcome(tmp_path, run)
    assert "the loop sent no command" in summary["reason"] and board.ramp_seconds > 2


def test_a_dead_loop_on_the_floor_stops_the_motors_with_no_ramp(tmp_path):
    kill = 'faults=[{target="allocator", kind="kill", at=-9.9}]'
    with hil(tmp_path, "hover", "flight", "--set", "flight.takeoff_time=10", "--set", kill) as run:
        assert run.finish() == 3
    board, _ = outcome(tmp_path, run)
    assert board.ramp_seconds < 0.5 and max(state["height"] for state in board.states) < 0.12


@pytest.mark.lengthy
def test_a_hung_plant_is_killed_and_its_motors_stopped(tmp_path):
    with hil(tmp_path, "hover", "escs", *PATIENT) as run:
        run.until("takeoff")
        run.signal("plant", signal.SIGSTOP)
        assert run.finish() == 3
    assert "the plant hung" in outcome(tmp_path, run)[1]["reason"]


def test_in_escs_mode_the_default_watchdog_stops_the_motors_with_no_ramp(tmp_path):
    stall = 'faults=[{target="controller", kind="stall", at=-1.0, duration=0.4}]'
    with hil(tmp_path, "hover", "escs", "--set", stall) as run:
        assert run.finish() == 3
    board, summary = outcome(tmp_path, run)
    assert "for 0.1 s" in summary["reason"] and board.ramp_seconds < 0.5


@pytest.mark.parametrize("presses", [lengthy(1), 2])
def test_ctrl_c_lands_and_a_second_stops_the_motors(tmp_path, presses):
    with hil(
        tmp_path,
        "hover",
        "flight",
        *PATIENT,
        "--set",
        "reference.duration=60",
        "--set",
        "reference.position=[0,0,2]",
        "--set",
        "flight.takeoff_time=2.5",
    ) as run:
        run.until("track")
        run.signal("supervisor", signal.SIGINT)
        if presses == 2:
            run.until("land")
            run.signal("supervisor", signal.SIGINT)
        assert run.finish() == 130
    board, summary = outcome(tmp_path, run)
    assert summary["ended"] == "interrupted" and board.landed == (presses == 1)


@pytest.mark.lengthy
def test_ctrl_z_lands_before_it_suspends_however_often_it_is_pressed(tmp_path):
    long = ["--set", "reference.duration=60"]
    with hil(tmp_path, "hover", "flight", *PATIENT, *long, process_group=0) as run:
        for phase in ("track", "land"):
            run.until(phase)
            run.signal("supervisor", signal.SIGTSTP)
        wait_until(lambda: suspended(run.process.pid), "it to be suspended")
        board, summary = outcome(tmp_path, run)
        run.signal("supervisor", signal.SIGCONT)
        assert run.finish() == 130
    assert board.landed and summary["reason"] == "Ctrl-Z"


@pytest.mark.parametrize(
    ("scenario", "how"),
    [
        ("board_silent", "ramp"),
        lengthy("board_unknown", "unstarted"),
        lengthy("motor_stuck", "grounded"),
        lengthy("esc_emergency", "five"),
        lengthy("motor_stops", "five"),
        lengthy("motor_stops_arming", "floor"),
        lengthy("flat_battery", "land"),
        lengthy("mocap_lost", "land"),
        lengthy("serial_loss", "land"),
        lengthy("serial_damage", "land"),
    ],
)
def test_a_fault_has_its_stated_outcome(tmp_path, scenario, how, emulator_seed):
    with hil(
        tmp_path,
        scenario,
        "flight",
        *PATIENT,
        "--seed",
        emulator_seed,
        "--set",
        "reference.duration=3",
    ) as run:
        run.finish()
    board, summary = outcome(tmp_path, run)
    checks = {check["name"]: check["passed"] for check in summary["checks"]}
    assert checks["ending"] and checks["faults applied"], summary["reason"]
    if how == "land":
        assert board.landed and checks["touchdown speed"]
    elif how in ("five", "floor"):
        assert all(checks.values()), summary["checks"]
    elif how == "ramp":
        assert board.ramp_seconds > 2
    elif how == "unstarted":
        assert board.changes == []
    elif how == "grounded":
        assert max(max(state["speed_hz"]) for state in board.states) == 16
    if scenario.startswith("serial"):
        assert summary["serial"]["damaged"] > 0


@pytest.mark.lengthy
@pytest.mark.parametrize("scenario", EMULATOR_ONLY)
def test_a_fault_of_the_devices_meets_its_checks_on_the_realistic_plant(tmp_path, scenario):
    with hil(tmp_path, scenario, "flight", *PATIENT, "--set", "plant.realistic=true") as run:
        status = run.finish()
    summary = summary_of(tmp_path)
    failed = [check for check in summary["checks"] if not check["passed"]]
    assert status == 0 and not failed, (summary["reason"], failed)
    assert BoardLog(tmp_path).stopped == (scenario != "cable_pulled")


def test_a_pulled_cable_leaves_the_motors_turning_and_the_operator_is_told(tmp_path):
    with hil(tmp_path, "cable_pulled", "flight", *PATIENT) as run:
        run.finish()
    assert not BoardLog(tmp_path).stopped
    assert "Check the cable" in run.output and "CUT THE POWER" in run.output
    assert "Traceback" not in run.output and bench.load(tmp_path)["t"][-1] > 0.9


@pytest.mark.parametrize(
    ("fault", "named"),
    [
        ('target="board", kind="silent"', "the board is silent"),
        lengthy('target="board", kind="flat_battery"', "battery: 13.6 V"),
        ('target="mocap", kind="y_up"', "mocap.up_axis"),
    ],
)
def test_preflight_refuses_before_any_motor_starts(tmp_path, fault, named):
    with hil(tmp_path, "hover", "flight", "--set", f"faults=[{{{fault}}}]") as run:
        assert run.finish() == 3
    board, summary = outcome(tmp_path, run)
    assert named in summary["reason"] and board.changes == []


@pytest.mark.lengthy
def test_leaving_the_flight_volume_lands(tmp_path):
    gust = 'faults=[{target="vehicle", kind="gust", at=0.5, size=[2.5, 0, 0]}]'
    with hil(
        tmp_path,
        "hover",
        "flight",
        *PATIENT,
        "--set",
        "reference.position=[3.95,0,1]",
        "--set",
        gust,
    ) as run:
        run.finish()
    board, summary = outcome(tmp_path, run)
    assert "left the flight volume" in summary["reason"] and board.landed


def test_a_stalled_disk_does_not_silence_the_emulated_board(tmp_path):
    os.mkfifo(tmp_path / "board.jsonl")
    with open(tmp_path / "board.jsonl", "r+b", buffering=0) as log:
        log.write(bytes(fcntl.fcntl(log, fcntl.F_GETPIPE_SZ)))  # full, so that writing blocks
        with hil(tmp_path, "hover", "escs", *PATIENT) as run:
            run.until("arm")
            run.signal("supervisor", signal.SIGINT)
            log.read(1 << 20)
            assert run.finish() == 130


@pytest.mark.parametrize(
    ("watchdog", "status", "named"), [(0.5, 2, "outwait the ESCs"), (0.4, 3, "no such port")]
)
def test_real_flight_cannot_outwait_the_escs_and_warns_with_no_calibration(
    tmp_path, watchdog, status, named
):
    text = tilthex("rig").stdout.replace("/dev/ttyUSB0", str(tmp_path / "absent"))
    (tmp_path / "rig.toml").write_text(text)
    done = tilthex(
        "hil",
        "hover",
        "--mode",
        "flight",
        "--rig",
        "rig.toml",
        "--watchdog",
        watchdog,
        cwd=tmp_path,
    )
    assert done.returncode == status and named in done.stderr
    assert ("has no calibration" in done.stdout) == (status == 3)


def test_a_missing_port_has_a_remedy(tmp_path):
    done = tilthex(
        "hil",
        "hover",
        "--mode",
        "escs",
        "--port",
        tmp_path / "ttyUSB0",
        "--props-off",
        cwd=tmp_path,
    )
    assert (
        done.returncode == 3
        and "no such port. Plug" in done.stderr
        and "Traceback" not in done.stderr
    )


@pytest.mark.both_lanes
@pytest.mark.lengthy
def test_the_whole_procedure_can_be_rehearsed_on_a_standing_emulator(tmp_path):
    rig, turned = tmp_path / "rig.toml", 'faults=[{target="imu", kind="turned", size=[0, 0, 90]}]'
    flight = [
        "hil",
        "hover",
        "--mode",
        "flight",
        "--rig",
        tmp_path / "rig-calibrated.toml",
        "--set",
        f"vehicle={tmp_path}/rig-vehicle.toml",
        *PATIENT,
        *SOON,
        *ANY_TIMING,
        "--set",
        "reference.duration=0.5",
    ]
    markers = "vehicle.mocap.rpy_deg=[0, 0, -40]"
    with Running("emulate", "--out", rig, "--set", turned, "--set", markers) as emulator:
        emulator.until("An emulated board")
        doctor = tilthex("doctor", "--rig", rig, "--spin", "--props-off")
        assert doctor.returncode in (0, 1), doctor.stdout  # 1 is for the host's jitter
        assert "emulated" in doctor.stdout and "gravity" in doctor.stdout
        emulator.until("motor 6 stopped")
        in_turn = [
            f"motor {n} {state}"
            for n in range(1, 7)
            for state in ("starting", "spinning", "stopped")
        ]
        assert emulator.output.splitlines()[1:] == in_turn

        keyboard, terminal = os.openpty()
        uncalibrated = ["hil", "hover", "--mode", "flight", "--rig", rig, *PATIENT]
        refused = tilthex(*uncalibrated, "--out", tmp_path / "refused", stdin=terminal)
        os.close(keyboard)
        os.close(terminal)
        assert refused.returncode == 3 and "facing -40°" in refused.stdout

        calibration = tilthex("calibrate", "--rig", rig)
        assert calibration.returncode == 0, calibration.stderr
        vehicle = load_vehicle(tmp_path / "rig-vehicle.toml")
        assert vehicle.imu.rpy_deg == pytest.approx((0, 0, 90), abs=1)
        assert vehicle.mocap.rpy_deg == pytest.approx((0, 0, -40), abs=1)
        assert tilthex(*flight, "--out", tmp_path / "unasked").returncode == 2
        for answer, ended in (("yes", "interrupted"), ("fly", "completed")):
            keyboard, terminal = os.openpty()
            with Running(*flight, "--out", tmp_path / answer, stdin=terminal) as run:
                run.until(
                    "Emulated flight through the real drivers; no real hardware. Pre-flight passed"
                )
                os.write(keyboard, f"{answer}\n".encode())
                run.finish()
            os.close(keyboard)
            os.close(terminal)
            assert summary_of(tmp_path / answer)["ended"] == ended
        assert bench.load(tmp_path / "fly")["tilt_deg"].max() < 3
        emulator.signal("supervisor", signal.SIGINT)
        emulator.finish()
    assert emulator.output.count("motor 1 starting") == 2  # the doctor's, and the one flight


def test_the_example_rig_loads(tmp_path):

    (tmp_path / "rig.toml").write_text(tilthex("rig").stdout)
    assert load_rig(tmp_path / "rig.toml", None).objection(6, 500, True) == ""
