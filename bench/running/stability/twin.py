"""The flights that test a pose: the scenario's loop in a hover there, with or without a nudge."""

import math
from dataclasses import replace

import numpy as np

from bench.running.stability import touching
from bench.running.stability.poses import Pose, lasting
from nodes.model import polytope
from nodes.model.curve import ROLL, YAW, Z, at_rest, through
from nodes.model.quantities import Vec3
from nodes.runtime.faults import Fault
from plant.settings import Release
from scenarios.plan import Plan
from scenarios.references import Hover
from scenarios.schema import Expectation, Scenario

SPIN_UP = 0.8  # s for which it is held before it is let go, and five times the rotors' lag
LEAD_IN = 0.2  # s of flight before the nudge, in which twins must be alike
SETTLING = 1.0  # s more, after leaning over or with a load
LEAST_EASING, EASING_RATE = 1.5, math.radians(45)  # s and rad/s, to lean over
NEVER = 1e3  # for the limits at which a flight would abort
# The nudge is a steady load, which finds a slow mode far better than a blow does.
PUSH, TWIST = np.array([0.1, -0.08, -0.05]), np.array([0.5, 0.4])  # m/s² and rad/s²
AUTHORITY_SHARE = 0.05  # the most that it twists by, of what the rotors can
WEAKENING = 0.015  # of the rotors that yaw it one way
LOUDER = 3.0  # times the sensors' noise, in a burst
SENSOR_FLAWS = {"noise", "spikes", "bias"}


def hover_at(plan: Plan, pose: Pose, seconds: float, noisy: bool = False) -> Plan:
    """It is let go level, and leans over before t = 0. An external program takes off instead."""
    _, _, yaw = pose.rpy_deg
    level, point = (0.0, 0.0, yaw), plan.scenario.reference.point
    hover = Hover(pose.position, pose.rpy_deg, duration=seconds, point=point)
    twin = _scenario_for(plan, pose, hover, level, noisy)
    if twin.controller.whole_program:
        return Plan(twin, hover.curve())
    leans = pose.tilt > 0
    there = -LEAD_IN - (SETTLING if leans or pose.loaded else 0.0)
    easing = max(LEAST_EASING, pose.tilt / EASING_RATE) if leans else LEAD_IN
    poses = [Hover(pose.position, level).pose, hover.pose, hover.pose]
    if pose.touch:
        curve, press = touching.way_there(plan, pose.touch, (poses[0], poses[1]), easing, seconds)
        return Plan(twin, curve, endless=True, press=press)
    curve = through([there - easing, there, seconds], [at_rest(each) for each in poses])
    return Plan(twin, curve, endless=True)


def _scenario_for(plan: Plan, pose: Pose, hover: Hover, level: Vec3, noisy: bool) -> Scenario:
    """It keeps only what bears on stability, so that scenarios which share a loop share a twin."""
    scenario = plan.scenario
    takes_off = scenario.controller.whole_program
    plant = replace(scenario.plant, release=None if takes_off else Release(rpy_deg=level))
    flight = replace(
        scenario.flight, abort_error=NEVER, abort_attitude_deg=360.0, mocap_timeout=NEVER
    )
    faults = pose.faults + (lasting(plan, SENSOR_FLAWS) if noisy else ())
    held = SPIN_UP + 5 * max(scenario.vehicle.rotor_lag, scenario.plant.rotor_lag or 0.0)
    if noisy:  # the estimator has biases to find
        held = max(held, flight.arm_time)
    estimator = replace(scenario.estimator, check_gyro=False)  # that is a check of the take-off
    controller = scenario.controller
    if isinstance(controller.lateral_limit, tuple):
        then = float(np.interp(pose.t, *np.transpose(controller.lateral_limit)))
        controller = replace(controller, lateral_limit=then)
    return replace(
        scenario,
        name="twin",
        description="",
        seed=1,
        reference=hover,
        plant=plant if noisy else plant.noiseless(),
        estimator=estimator if noisy else replace(estimator, reject_frozen=False),
        controller=controller,
        flight=flight if takes_off else replace(flight, arm_time=held),
        faults=tuple(replace(fault, at=None, duration=None) for fault in faults),
        excitation=None,
        expect=Expectation(stability="untested"),
        checks=(),
        surfaces=(touching.surface_for(plan, pose.touch),) if pose.touch else (),
    )


def nudged(twin: Plan, at: float = 0.0, size: float = 1.0) -> Plan:
    """With a small load on all six axes."""
    vehicle = twin.scenario.vehicle
    size *= touching.GENTLER if twin.scenario.surfaces else 1.0
    faces, hover = polytope.wrench_faces(twin.actuation), vehicle.weight * np.eye(6)[Z]
    room = np.array([polytope.reach(faces, hover, way) for way in np.eye(6)[ROLL:YAW]])
    roll, pitch = size * np.minimum(TWIST * vehicle.inertia[:2], AUTHORITY_SHARE * room)
    x, y, z = (size * vehicle.mass * PUSH).tolist()
    shift = (float(pitch / vehicle.weight), float(-roll / vehicle.weight), 0.0)
    yawing = np.flatnonzero(twin.actuation.matrix[YAW] > 0) + 1
    return _with(
        twin,
        Fault("vehicle", "gust", at, None, (x, y, z)),
        Fault("vehicle", "shift", at, None, shift),
        *(Fault("rotor", "weak", at, None, size * WEAKENING, int(rotor)) for rotor in yawing),
    )


def with_burst(twin: Plan, of: Plan, seconds: float) -> Plan:
    """With a spell of noise that is louder than that of the plan it is a twin `of`."""
    plant, root = of.scenario.plant.effective(), math.sqrt(of.period)
    sigmas = {
        "gyro": math.hypot(plant.gyro_noise / root, plant.gyro_vibration or 0.0),
        "accel": math.hypot(plant.accel_noise / root, plant.accel_vibration or 0.0),
        "mocap": plant.position_noise,
    }
    for fault in lasting(of, {"noise", "spikes"}):
        assert isinstance(fault.size, float | int)
        sigmas[fault.target] = math.hypot(sigmas[fault.target], fault.size)
    estimator = twin.scenario.estimator
    told = replace(  # or it would take the burst for a sensor's fault
        estimator,
        gyro_noise=LOUDER * estimator.gyro_noise,
        accel_noise=LOUDER * estimator.accel_noise,
        position_noise=LOUDER * estimator.position_noise,
    )
    twin = replace(twin, scenario=replace(twin.scenario, estimator=told))
    return _with(
        twin,
        *(Fault(name, "noise", 0.0, seconds, LOUDER * sigma) for name, sigma in sigmas.items()),
    )


def _with(twin: Plan, *faults: Fault) -> Plan:
    return replace(twin, scenario=replace(twin.scenario, faults=twin.scenario.faults + faults))
