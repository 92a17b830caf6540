"""What the bench sets in PX4, where the user doesn't."""

import re

import numpy as np

from bench.px4.geometry import ThrustMap, motors_of
from bench.px4.parameters import FIRST_MOTOR, Parameters, gains_of, geometry_of
from scenarios.plan import Plan

SIMULATED_IMU = 1310988  # its device's number
LOG_PROFILE = 1 | 2 | 16 | 128  # PX4's default, and replay, high rates and motion capture
# A build that lacks one of these can't fly here.
ON_THE_BENCH: Parameters = {
    # One IMU, and motion capture for the position, the height and the heading.
    "MAV_TYPE": 2,
    "SYS_AUTOSTART": 4001,
    "CAL_ACC0_ID": SIMULATED_IMU,
    "CAL_GYRO0_ID": SIMULATED_IMU,
    "EKF2_EV_CTRL": 11,
    "EKF2_HGT_REF": 3,
    "IMU_GYRO_RATEMAX": 2000,
}
# Each of these turns off a sensor, a check or a delay. A build that lacks one has no such thing.
TURNED_OFF: Parameters = {
    # There is no second IMU, compass, barometer, GPS, radio or battery.
    "SENS_IMU_MODE": 1,
    "EKF2_MULTI_IMU": 0,
    "SYS_HAS_MAG": 0,
    "SYS_HAS_BARO": 0,
    "SYS_HAS_GPS": 0,
    "EKF2_GPS_CTRL": 0,
    "EKF2_BARO_CTRL": 0,
    "EKF2_MAG_TYPE": 5,
    "COM_RC_IN_MODE": 4,
    "CBRK_SUPPLY_CHK": 894281,
    # Nothing measures the computer's load.
    "COM_CPU_MAX": -1.0,
    "COM_RAM_MAX": -1.0,
    # The bench arms and disarms it, and judges its attitude.
    "COM_DISARM_PRFLT": -1.0,
    "COM_DISARM_LAND": -1.0,
    "COM_SPOOLUP_TIME": 0.0,
    "MPC_TKO_RAMP_T": 0.3,
    "FD_FAIL_R": 0,
    "FD_FAIL_P": 0,
}
# These describe the bench's motion capture, so they are set whoever's gains fly.
MOCAP_NOISE: Parameters = {"EKF2_EV_NOISE_MD": 1, "EKF2_EVP_NOISE": 0.01, "EKF2_EVA_NOISE": 0.05}
FILTERS: Parameters = {"IMU_GYRO_CUTOFF": 80.0}
# R_d is smooth already, so PX4's model of it, where it has one, is made as fast as it may be.
FOR_THE_FULL_POSE: Parameters = {"MC_REF_W_N": 200.0}
WHERE_IT_HAS_THEM = frozenset({*TURNED_OFF, *FOR_THE_FULL_POSE, "SDLOG_PROFILE"})


def set_up(plan: Plan, geometry: Parameters) -> Parameters:
    """The sensors and the outputs. Each output drives the rotor of its own number."""
    scenario = plan.scenario
    motors = motors_of(scenario.vehicle, geometry)
    return (
        ON_THE_BENCH
        | TURNED_OFF
        | MOCAP_NOISE
        | {f"PWM_MAIN_FUNC{i + 1}": FIRST_MOTOR + motor for i, motor in enumerate(motors)}
        | {
            "IMU_INTEG_RATE": round(scenario.rate_hz),
            "EKF2_EV_DELAY": 1000 * scenario.plant.effective().mocap_latency,
            "SDLOG_PROFILE": LOG_PROFILE,
        }
    )


def gains(plan: Plan, mode: str, given: Parameters) -> Parameters:
    """The scenario's gains in PX4's units, which follow any geometry or curve that is `given`."""
    vehicle = plan.scenario.vehicle
    found = gains_of(vehicle, plan.scenario.controller)
    thrusts = ThrustMap(vehicle, geometry_of(vehicle) | found | given)
    for name in found:
        if re.fullmatch(r"MC_\w+RATE_[PI]", name):
            found[name] *= thrusts.slope(vehicle.weight)
    found["MPC_THR_HOVER"] = float(thrusts.thrust(np.array([0, 0, vehicle.weight]))[2])
    if mode == "stock":  # its position loop is tuned for its own attitude gains
        del found["MC_ROLL_P"], found["MC_PITCH_P"]
        return found | FILTERS
    return found | FILTERS | FOR_THE_FULL_POSE


def alone(plan: Plan, mode: str) -> Parameters:
    """All that the bench sets when the user gives nothing."""
    geometry = geometry_of(plan.scenario.vehicle)
    return geometry | gains(plan, mode, {}) | set_up(plan, geometry)
