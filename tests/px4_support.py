"""A made-up PX4 for the tests: its parameters, and the scripted peer as its binary."""

import json
import sys
from pathlib import Path

# PX4's numbering: front right, back left, front left, back right. The first two turn anticlockwise.
QUAD_X = """CA_ROTOR_COUNT,4
CA_ROTOR0_PX,0.16\nCA_ROTOR0_PY,0.16\nCA_ROTOR1_PX,-0.16\nCA_ROTOR1_PY,-0.16
CA_ROTOR2_PX,0.16\nCA_ROTOR2_PY,-0.16\nCA_ROTOR3_PX,-0.16\nCA_ROTOR3_PY,0.16
CA_ROTOR2_KM,-0.05\nCA_ROTOR3_KM,-0.05
"""


def made_up_defaults():
    """Of each kind a few. The gains and the rotors have PX4 1.15's documented defaults."""
    whole = """MAV_TYPE SYS_AUTOSTART CAL_ACC0_ID CAL_GYRO0_ID EKF2_EV_CTRL EKF2_HGT_REF
    IMU_GYRO_RATEMAX IMU_INTEG_RATE EKF2_EV_NOISE_MD SYS_HAS_MAG SDLOG_PROFILE CA_AIRFRAME CA_R_REV
    CA_ROTOR_COUNT MC_AIRMODE MAV_0_BROADCAST MAV_0_UDP_PRT UXRCE_DDS_AG_IP GPS_1_CONFIG SYS_HITL"""
    real = """EKF2_EV_DELAY EKF2_EVP_NOISE EKF2_EVA_NOISE THR_MDL_FAC CAL_ACC0_XOFF COM_CPU_MAX
    MPC_TKO_RAMP_T LAB_GAIN"""
    found = dict.fromkeys(whole.split(), 0) | dict.fromkeys(real.split(), 0.0)
    found |= {"MPC_XY_P": 0.95, "MPC_XY_VEL_P_ACC": 1.8, "MPC_XY_VEL_I_ACC": 0.4, "MPC_Z_P": 1.0}
    found |= {"MPC_XY_VEL_D_ACC": 0.2, "MPC_THR_HOVER": 0.5, "MPC_TILTMAX_AIR": 45.0}
    found |= {"IMU_GYRO_CUTOFF": 40.0, "MC_YAW_WEIGHT": 0.4, "MC_YAW_TQ_CUTOFF": 2.0}
    for axis in ("ROLL", "PITCH", "YAW"):
        found[f"MC_{axis}_P"] = 2.8 if axis == "YAW" else 6.5
        rate = {"P": 0.15, "I": 0.2, "D": 0.003, "K": 1.0, "MAX": 220.0}
        found |= {f"MC_{axis}RATE_{term}": gain for term, gain in rate.items()}
    for i in range(12):
        rotor = dict.fromkeys(("PX", "PY", "PZ", "AX", "AY"), 0.0)
        rotor |= {"AZ": -1.0, "CT": 6.5, "KM": 0.05}
        found |= {f"CA_ROTOR{i}_{name}": value for name, value in rotor.items()}
        found[f"PWM_MAIN_FUNC{i + 1}"] = 0
    return found


def scripted_peer(folder, monkeypatch, how):
    """Its binary, with PX4's clients beside it."""
    peer = folder / "px4"
    peer.write_text(f"#!{sys.executable}\n" + Path(__file__).with_name("px4_peer.py").read_text())
    peer.chmod(0o755)
    for client in ("px4-param", "px4-logger"):
        (folder / client).symlink_to(peer)
    (folder / "defaults.json").write_text(json.dumps(made_up_defaults()))
    monkeypatch.setenv("PEER", how)
    monkeypatch.setenv("PEER_PID", str(folder / "pid"))
    return peer
