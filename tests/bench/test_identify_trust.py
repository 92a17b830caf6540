"""What `identify` leaves out, leaves alone, and refuses to believe, on logs made from physics."""

import re
from dataclasses import replace

import numpy as np
import pytest
import tomli_w
from scipy.interpolate import interp1d
from scipy.signal import lfilter
from typer.testing import CliRunner

from bench.cli.app import app
from bench.identify.flights import read_flight
from bench.identify.ground import Motion, in_the_air
from bench.identify.samples import Samples, rate_of
from bench.logs.sensors import Hints
from bench.px4.parameters import geometry_of
from scenarios.load import load_vehicle
from scenarios.validation import as_table
from tests import flights, ulogs
from tests.support import lengthy

KNOWN = load_vehicle("quadrotor")
TRUE = replace(KNOWN, thrust_coefficient=8e-4, torque_coefficient=1.23e-5)
STEP, LAG = 0.004, 0.05
HISS = np.random.default_rng(2).normal(0, 0.003, (2500, 4))  # Hz


class Flown:
    """Ten seconds of sines on each rotor. It turns so little that its axes are apart."""

    def __init__(self, true=TRUE):
        self.t = t = np.arange(0, 10, STEP)
        random, count = np.random.default_rng(1), len(true.rotors)
        waves = sum(
            np.sin(np.outer(t, random.uniform(5, 25, count)) + random.uniform(0, 6, count))
            for _ in range(3)
        )
        hover, left = true.hover_hz(), np.exp(-STEP / LAG)
        self.commands = hover + 0.7 * waves
        self.speeds = hover + 0.7 * lfilter([0, 1 - left], [1, -left], waves, axis=0)
        wrench = self.speeds**2 @ true.allocation().T
        turning = wrench[:, 3:] / true.inertia
        self.gyro = np.cumsum(turning - turning.mean(axis=0), axis=0) * STEP
        self.accel = wrench[:, :3] / true.mass + random.normal(0, 0.02, (len(t), 3))

    def stand(self, start, end, share):
        """On the ground, with its rotors at a share of their speed."""
        rows = (self.t >= start) & (self.t < end)
        self.gyro[rows], self.accel[rows] = 0, (0, 0, 9.81)
        self.speeds[rows] *= share
        self.commands[rows] *= share

    def log(self, path, every=1, **rotors):
        names = [f"{name}{i + 1}" for name in rotors for i in range(self.speeds.shape[1])]
        columns = np.column_stack([self.t, self.gyro, self.accel, *rotors.values()])[::every]
        header = ",".join(["t,wx,wy,wz,ax,ay,az", *names])
        np.savetxt(path, columns, "%.6f", ",", header=header, comments="")
        return path


def identify(log, *arguments, vehicle=KNOWN):
    """Its exit status, what it said, and the vehicle that it wrote."""
    given, out = log.with_name("given.toml"), log.with_name("mine.toml")
    given.write_text(tomli_w.dumps(as_table(vehicle)))
    words = ["identify", log, "--vehicle", given, "--out", out, *arguments]
    done = CliRunner().invoke(app, list(map(str, words)), catch_exceptions=False)
    return done.exit_code, done.output, load_vehicle(out) if out.exists() else None


@pytest.mark.parametrize(
    "stands", [[(0, 2, 0.85), (8, 10, 0.6)], [(4, 6, 0.9)], [(0, 6.5, 0.8)]], ids=str
)
def test_time_on_the_ground_is_left_out_without_poses(tmp_path, stands):
    flown = Flown()
    for each in stands:
        flown.stand(*each)
    log = flown.log(tmp_path / "log.csv", meas_w=flown.speeds)
    flight = read_flight(log, KNOWN, Hints(), None)
    used = flight.t[flight.usable]
    assert not any(np.any((used > start) & (used < end)) for start, end, _ in stands)
    assert len(used) * STEP > 10 - sum(end - start for start, end, _ in stands) - 1.2


def test_the_thrust_and_lag_are_found_and_what_is_within_2_sigma_stays(tmp_path):
    flown = Flown()
    flown.stand(0, 2, 0.7)
    status, said, mine = identify(flown.log(tmp_path / "log.csv", w=flown.commands))
    assert status == 0 and mine.thrust_coefficient == pytest.approx(8e-4, rel=0.005)
    assert mine.rotor_lag + mine.delay == pytest.approx(LAG, abs=0.004)
    assert (mine.inertia, mine.centre_of_mass) == (KNOWN.inertia, (0, 0, 0))
    assert "within 2σ: left as it was" in next(r for r in said.splitlines() if "inertia_x" in r)


@pytest.mark.parametrize(
    ("wrong", "cause"),
    [
        (lambda speeds: speeds[:, [1, 0, 2, 3]], "order and places"),
        lengthy(lambda speeds: speeds[:, [2, 3, 0, 1]], "order and places"),
        lengthy(lambda speeds: np.roll(speeds, 400, axis=0), "of this flight"),
    ],
    ids=["swapped", "turned", "late"],
)
def test_a_fit_that_does_not_explain_the_flight_says_so_first_and_writes_no_vehicle(
    tmp_path, wrong, cause
):
    flown = Flown()
    status, said, mine = identify(flown.log(tmp_path / "log.csv", 2, meas_w=wrong(flown.speeds)))
    assert (status, mine) == (1, None) and said.startswith("The fit doesn't explain")
    assert cause in said.splitlines()[0]
    page = (tmp_path / "mine.html").read_text()
    assert page.index("The fit doesn") < page.index("Figures</h2>")


@pytest.mark.lengthy
def test_spins_of_the_wrong_sign_are_named(tmp_path):
    flown = Flown()
    mirrored = replace(KNOWN, rotors=tuple(replace(r, spin=-r.spin) for r in KNOWN.rotors))
    status, said, _ = identify(
        flown.log(tmp_path / "l.csv", 2, meas_w=flown.speeds), vehicle=mirrored
    )
    assert status == 1 and "sign of each spin" in said.splitlines()[0]


@pytest.mark.parametrize(
    ("made_up", "is_believed"),
    [
        (lambda flown, u: 100 * u, False),
        (lambda flown, u: np.round(6000 * np.roll(u, 1, axis=0)) / 60, False),
        (lambda flown, u: 20 + 70 * np.sqrt(u), False),
        (lambda flown, u: 100 * np.roll(u, 5, axis=0) + HISS, False),
        (lambda flown, u: flown.speeds, True),
        (lambda flown, u: np.roll(flown.speeds, 5, axis=0) + 10 * HISS, True),
    ],
    ids=["scaled", "rounded and late", "curved", "noisy and later", "real", "real and noisy"],
)
def test_speeds_that_are_just_the_commands_scaled_are_left_out(tmp_path, made_up, is_believed):
    flown = Flown()
    throttles = flown.commands / 110
    log = flown.log(tmp_path / "log.csv", m=throttles, meas_w=made_up(flown, throttles))
    samples = read_flight(log, KNOWN, Hints(), None).samples
    assert (samples.measured is not None) == is_believed
    assert any("just the commands scaled" in each for each in samples.cautions) != is_believed


@pytest.mark.parametrize("lag", [0.012, LAG, lengthy(0.025), lengthy(0.12)])
def test_speeds_that_are_smoothed_commands_do_not_set_the_lag(tmp_path, lag):
    flown, left = Flown(), np.exp(-STEP / lag)
    hover = TRUE.hover_hz()
    speeds = hover + lfilter([0, 1 - left], [1, -left], flown.commands - hover, axis=0)
    speeds += 150 * HISS * (lag == LAG)  # true ones are kept, though the commands fit far better
    status, said, mine = identify(flown.log(tmp_path / "l.csv", w=flown.commands, meas_w=speeds))
    assert status == 0 and ("filtered, estimated" in said) == (lag != LAG)
    assert mine.rotor_lag + mine.delay == pytest.approx(LAG, abs=0.004)


@pytest.mark.parametrize(("every", "said"), [(1, []), (5, ["add 0.010 s to the vehicle's delay"])])
def test_commands_that_may_be_only_samples_say_what_that_would_add(tmp_path, every, said):
    flown = Flown()
    log = flown.log(tmp_path / "l.csv", every, w=flown.commands)
    cautions = read_flight(log, KNOWN, Hints(), None).samples.cautions
    assert all(part in caution for part, caution in zip(said, cautions, strict=True))


def test_an_inertia_that_no_body_has_is_named_when_the_fit_makes_it(tmp_path):
    flown = Flown()
    flown.gyro *= (2, 2, 1)  # as if roll and pitch had half the inertia
    status, said, _ = identify(flown.log(tmp_path / "l.csv", 2, meas_w=flown.speeds))
    assert status == 0 and "No body has the inertia" in said


@pytest.mark.parametrize("fill", ["previous", "linear", "cubic"])
@pytest.mark.parametrize("hz", [10, 23])
def test_slow_commands_are_named_though_a_merged_log_fills_them_out(tmp_path, fill, hz):
    flown, sent = Flown(), np.arange(0, 10.2, 1 / hz)
    flown.stand(0, 2, 0)
    slow = flown.commands[np.minimum(sent / STEP, len(flown.t) - 1).astype(int)]
    log = flown.log(tmp_path / "log.csv", w=interp1d(sent, slow, fill, axis=0)(flown.t))
    samples = read_flight(log, KNOWN, Hints(), None).samples
    assert rate_of(samples.commands) == pytest.approx(hz, rel=0.05)
    assert "too slow" in samples.cautions[0]


def test_commands_that_are_stamped_late_shorten_neither_the_lag_nor_the_delay(tmp_path):
    flown = Flown()
    log = flown.log(tmp_path / "l.csv", w=np.roll(flown.commands, 8, 0))
    status, said, mine = identify(log, vehicle=replace(KNOWN, delay=0.02))
    assert status == 0 and "the commands' times are late" in said
    assert (mine.rotor_lag, mine.delay) == pytest.approx((LAG, 0.02), abs=0.003)


def test_its_own_vehicle_and_report_are_replaced(tmp_path):
    flown = Flown()
    for factor in (1, 1.1):
        status, _, mine = identify(flown.log(tmp_path / "l.csv", 25, w=flown.commands / factor))
        assert status == 0 and mine.thrust_coefficient == pytest.approx(8e-4 * factor**2, rel=0.01)


def test_a_fit_that_could_not_hover_is_not_written(tmp_path):
    flown = Flown()
    status, said, mine = identify(flown.log(tmp_path / "l.csv", 25, w=2 * flown.commands))
    assert (status, mine) == (1, None) and "w1[rad/s]" in said.splitlines()[0]


def px4_log(path, every, topic, order=(0, 1, 2, 3), **parameters):
    flown = Flown()
    outputs, slow = flown.commands[::every, order] / 110, flown.t[::every]
    felt = {"gyro_rad": flown.gyro * ulogs.FLIP, "accelerometer_m_s2": flown.accel * ulogs.FLIP}
    motors = {
        "actuator_motors": {"control": outputs**2},
        "actuator_outputs": {"output": 1000 + 1000 * outputs},
    }
    topics = ("sensor_combined", flown.t, felt), (topic, slow, motors[topic])
    return ulogs.write(path, *topics, MAV_TYPE=2, **parameters)


@pytest.mark.parametrize("topic", ["actuator_motors", lengthy("actuator_outputs")])
def test_a_default_px4_log_gives_the_thrust_and_names_the_setting_for_the_rest(tmp_path, topic):
    status, said, mine = identify(px4_log(tmp_path / "log.ulg", 25, topic, THR_MDL_FAC=1.0))
    assert status == 0 and "only 10 Hz" in said and "SDLOG_PROFILE to 147" in said
    assert mine.thrust_coefficient == pytest.approx(8e-4, rel=0.01)
    assert (mine.rotor_lag, mine.delay, mine.inertia) == (KNOWN.rotor_lag, 0, KNOWN.inertia)


def test_px4s_motors_are_matched_to_the_rotors_by_their_places(tmp_path):
    order = (3, 1, 0, 2)
    theirs = geometry_of(replace(KNOWN, rotors=tuple(KNOWN.rotors[i] for i in order)))
    log = px4_log(tmp_path / "log.ulg", 1, "actuator_motors", order, THR_MDL_FAC=1.0, **theirs)
    samples = read_flight(log, KNOWN, Hints(), None).samples
    assert samples.commands[1] == pytest.approx(Flown().commands, abs=1e-3)
    assert "PX4's motors 3, 2, 4, 1" in samples.cautions[0]


def test_poses_may_be_in_another_file_on_another_clock(tmp_path):
    t = np.arange(0, 12, 0.01)
    gyro, accel = flights.imu(t)
    speeds, turns = np.full((len(t), 4), 70.0), flights.attitude(t).as_quat(scalar_first=True)
    log = flights.save(
        tmp_path / "log.csv", "t,wx,wy,wz,ax,ay,az,w1,w2,w3,w4", t, gyro, accel, speeds
    )
    mocap = flights.save(
        tmp_path / "mocap.csv", "t,x,y,z,qw,qx,qy,qz", t + 500, flights.position(t), turns
    )
    flight = read_flight(log, KNOWN, Hints(clock_offset=500), None, pose=str(mocap))
    speed = np.linalg.norm(flights.position(flight.t + 1e-4) - flights.position(flight.t), axis=1)
    found = np.linalg.norm(flight.velocity, axis=1)
    assert found[flight.usable] == pytest.approx(speed[flight.usable] / 1e-4, abs=0.01)


def test_a_log_that_was_cut_in_mid_air_has_no_floor():
    t = np.arange(0, 2.5, STEP)
    level = np.tile([0, 0, 9.81], (len(t), 1))
    motion = Motion(STEP, 0 * level, level, np.full((len(t), 4), 70.0), 0.8 + 0.2 * t)
    samples = Samples((t, level))
    assert in_the_air(motion, KNOWN, samples).all()
    from_the_floor = in_the_air(motion._replace(height=0.1 + 0.2 * t), KNOWN, samples)
    assert t[from_the_floor][0] == pytest.approx(1.25, abs=0.01)


@pytest.mark.parametrize("scale", [7 / 6, lengthy(0.95)])
def test_speeds_on_another_scale_than_their_commands_are_not_believed(tmp_path, scale):
    flown = Flown()
    log = flown.log(tmp_path / "l.csv", 2, w=flown.commands, meas_w=scale * flown.speeds)
    status, said, mine = identify(log)
    assert (status, mine) == (1, None) and "pole pairs" in said.splitlines()[0]


def test_the_pole_pairs_are_those_that_bring_the_speeds_to_their_commands(tmp_path):
    flown = Flown()
    log = flown.log(tmp_path / "l.csv", w=flown.commands, meas_w=7 * 60 * flown.speeds)
    units = ",".join(f"meas_w{i}[erpm]=meas_w{i}" for i in range(1, 5))
    samples = read_flight(log, KNOWN, Hints(units), None).samples
    assert samples.measured[1] == pytest.approx(flown.speeds, abs=0.01)


def tilted(vehicle, alpha, beta):
    def turned(rotor):
        alpha_deg = rotor.alpha_deg + alpha * np.sign(rotor.alpha_deg)
        return replace(rotor, alpha_deg=alpha_deg, beta_deg=rotor.beta_deg + beta)

    return replace(vehicle, rotors=tuple(map(turned, vehicle.rotors)))


@pytest.mark.lengthy
@pytest.mark.parametrize(("alpha", "beta"), [(0, 0), (-2, 0), (-5, 0), (2, 0), (0, 25)])
def test_a_wrong_tilt_is_named_and_the_vehicle_still_holds_its_weight(tmp_path, alpha, beta):
    true = replace(load_vehicle("tilthex"), thrust_coefficient=8.5e-4)
    given = replace(tilted(true, alpha, beta), thrust_coefficient=9.9e-4)
    flown = Flown(true)
    status, said, mine = identify(flown.log(tmp_path / "l.csv", w=flown.commands), vehicle=given)
    assert status == 0 and mine.hover_hz() == pytest.approx(true.hover_hz(), rel=0.005)
    for text in (said, (tmp_path / "mine.toml").read_text()):
        assert ("Check their tilt" in text) == bool(alpha or beta)


@pytest.mark.lengthy
def test_an_inertia_z_that_was_guessed_like_the_others_is_doubted_in_the_file_too(tmp_path):
    flown = Flown()
    light = replace(KNOWN, inertia=tuple(each / 3 for each in KNOWN.inertia))
    status, said, _ = identify(flown.log(tmp_path / "l.csv", 2, meas_w=flown.speeds), vehicle=light)
    for text in (said, (tmp_path / "mine.toml").read_text()):
        likely = re.search(r"If it was as far off, it is ([\d.]+)", text)[1]
        assert status == 0 and float(likely) == pytest.approx(KNOWN.inertia[2], rel=0.03)
