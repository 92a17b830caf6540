"""Which of PX4's parameters are a tuning, and why the others don't apply on the bench.

A file gives only what is listed as tuning. So a parameter that nobody here has heard of can't
open a port, or move an output.
"""

import re
from typing import NamedTuple


class Kind(NamedTuple):
    names: str  # a pattern for the start of a name
    why_not: str = ""  # empty for a tuning
    by_hand: bool = False  # whether --param may set one all the same


LINKS = Kind(
    r"MAV_(?!TYPE)|UXRCE_|XRCE_|ZENOH_|RTPS_|SER_|UAVCAN_|CYPHAL_|CANNODE_|TEL_|MSP_|ISBD_|NET_"
    r"|\w+_(CONFIG|CFG|PORT|PRT|IP|BAUD)$",
    "links and ports: PX4 talks only to the bench",
)
POSITION_LOOP = Kind(
    r"MPC_|HTE_|SYS_VEHICLE_RESP",
    "PX4's position loop: it flies only with --mode stock",
)
UNKNOWN = Kind("", "not known to be a multirotor's tuning: --param sets one", by_hand=True)
TUNING = Kind(
    r"MC_|MPC_|HTE_|SYS_VEHICLE_RESP|THR_MDL_FAC"
    r"|CA_(AIRFRAME|METHOD|ROTOR|R_REV|R\d+_SLEW)"
    r"|IMU_(GYRO_CUTOFF|DGYRO_CUTOFF|ACCEL_CUTOFF|GYRO_NF)"
    r"|EKF2_((ACC|GYR)_(B_)?NOISE|GYR_B_LIM|ABL_|[AG]BIAS_INIT|ANGERR_INIT|IMU_CTRL|GRAV_NOISE"
    r"|EV[PVA]_(NOISE|GATE)|EV_NOISE_MD|HDG_GATE|HEAD_NOISE|TAU_|PREDICT_US|NOAID_|VEL_LIM)"
)
# The first that matches a name is its kind.
KINDS = (
    LINKS,
    Kind(
        r"IMU_GYRO_RATEMAX|IMU_INTEG_RATE",
        "loop rates: PX4 runs at the scenario's rate_hz",
    ),
    Kind(
        r"MC_AT_|MC_BAT_SCALE|IMU_GYRO_(DNF|FFT|CAL)",
        "autotuning, battery scaling, moving notches and gyro calibration: the bench has none",
    ),
    Kind(
        r"MC_(ACRO|SLOW|ORBIT|MAN)_|CP_|MIS_|RTL_|PLD_|FLW_|WV_"
        r"|MPC_(MAN|VEL_MAN|HOLD|JERK|ACC_(HOR|UP|DOWN)|YAWRAUTO|\w+_(MODE|EXPO)|THR_CURVE"
        r"|XY_(CRUISE|TRAJ_P))",
        "manual and mission modes: the bench flies PX4 in offboard mode",
    ),
    Kind(
        r"MPC_TKO_RAMP_T|COM_|CBRK_|FD_|NAV_|GF_|LND_|LNDMC_|MOTFAIL_|CA_FAILURE_MODE",
        "arming, take-off and failsafes: the bench starts and ends the flight",
        by_hand=True,
    ),
    TUNING,
    Kind(
        r"CAL_|TC_|SENS_BOARD_",
        "calibration: it is of your sensors, not of the simulated ones",
        by_hand=True,
    ),
    Kind(
        r"SENS_|EKF2_|GPS_|SYS_HAS_",
        "sensors: the bench has one IMU and motion capture",
        by_hand=True,
    ),
    Kind(
        r"PWM_|DSHOT_|HIL_ACT_|SIM_|MOT_|ESC_|PCA9685_",
        "outputs: the bench wires PX4's motors to its rotors",
    ),
    Kind(r"RC\d*_|MAN_|TRIM_|BAT\d*_", "radio and battery: the bench has neither"),
    Kind(
        r"FW_|VT_|VTO_|RO_|RA_|RD_|RM_|PP_|GND_|UUV_|LNDFW_|ASPD_|NPFG_|RWTO_|WEIGHT_|CA_"
        r"|SIH_|LPE_|ATT_|LTEST_|MBE_|MNT_|TRIG_|CAM_|ADSB_|DAA_|OSD_|EV_TSK_",
        "other vehicles, estimators and payloads: the bench doesn't start them",
    ),
    Kind(r"SDLOG_PROFILE", "what is logged: --param sets it", by_hand=True),
    Kind(r"SYS_|SDLOG_|MAV_TYPE", "start-up and logging: the bench has a start script of its own"),
    UNKNOWN,
)
# Those that every run lists, whoever set them.
GAINS = re.compile(
    r"MC_(ROLL|PITCH|YAW)(_P|RATE_(P|I|D|K|FF))|MC_YAW_(WEIGHT|TQ_CUTOFF)|MC_REF_(W_N|FF)"
    r"|MPC_(XY|Z)_(P|VEL_[PID]_ACC)|MPC_THR_HOVER|THR_MDL_FAC|IMU_D?GYRO_CUTOFF"
    r"|EKF2_EV[PA]_NOISE"
)


def kind_of(name: str, mode: str) -> Kind:
    kind = next(kind for kind in KINDS if re.match(kind.names, name))
    if kind is TUNING and mode != "stock" and re.match(POSITION_LOOP.names, name):
        return POSITION_LOOP
    return kind


def is_gain(name: str, mode: str) -> bool:
    return bool(GAINS.fullmatch(name)) and kind_of(name, mode) is TUNING
