"""Starts a PX4 binary in a private folder, with a start script that has no DDS or broadcast."""

import contextlib
import os
import random
import re
import shutil
import signal
import subprocess
import tempfile
from pathlib import Path

from bench.px4.parameters import FIRST_MOTOR, Parameters, for_vehicle
from nodes.errors import BadInput
from nodes.runtime.scheduling import die_with_parent
from scenarios.plan import Plan

GUIDE = "https://docs.px4.io/main/en/dev_setup/building_px4"
LACKS = "This PX4 lacks"
ON_THE_BENCH: Parameters = {
    # One IMU and motion capture, with no compass, barometer, GPS, radio or battery.
    "MAV_TYPE": 2,
    "SYS_AUTOSTART": 4001,
    "SYS_HAS_MAG": 0,
    "SYS_HAS_BARO": 0,
    "SYS_HAS_GPS": 0,
    "CAL_ACC0_ID": 1310988,
    "CAL_GYRO0_ID": 1310988,
    "SENS_IMU_MODE": 1,
    "EKF2_MULTI_IMU": 0,
    "EKF2_EV_CTRL": 11,
    "EKF2_HGT_REF": 3,
    "EKF2_GPS_CTRL": 0,
    "EKF2_BARO_CTRL": 0,
    "EKF2_MAG_TYPE": 5,
    "EKF2_EV_NOISE_MD": 1,
    "EKF2_EVP_NOISE": 0.01,
    "EKF2_EVA_NOISE": 0.05,
    "COM_RC_IN_MODE": 4,
    "CBRK_SUPPLY_CHK": 894281,
    "COM_CPU_MAX": -1.0,
    # The bench arms and disarms it, and judges its attitude.
    "COM_DISARM_PRFLT": -1.0,
    "COM_DISARM_LAND": -1.0,
    "COM_SPOOLUP_TIME": 0.0,
    "MPC_TKO_RAMP_T": 0.3,
    "FD_FAIL_R": 0,
    "FD_FAIL_P": 0,
    "IMU_GYRO_RATEMAX": 2000,
    "IMU_GYRO_CUTOFF": 80.0,
}
MODULES = (
    "dataman start",
    "sensors start",
    "commander start",
    "pwm_out_sim start -m sim",
    "navigator start",
    "ekf2 start",
    "control_allocator start",
    "mc_rate_control start",
    "mc_att_control start",
    "mc_hover_thrust_estimator start",
    "flight_mode_manager start",
    "mc_pos_control start",
    "land_detector start multicopter",
)
STREAMS = ("ATTITUDE_QUATERNION", "ATTITUDE_TARGET", "HEARTBEAT")


def find_binary(given: Path) -> Path:
    """`given` is the binary, its build folder, or PX4's checkout."""
    for path in (given, given / "bin/px4", *sorted(given.glob("build/px4_sitl*/bin/px4"))):
        if path.is_file() and os.access(path, os.X_OK):
            return path.resolve()
    raise BadInput(
        f"--px4 {given}: there is no PX4 binary here. Give a SITL build's bin/px4. To make "
        f"one, see {GUIDE}."
    )


def start_script(plan: Plan, mode: str, tcp: int, ours: int, theirs: int) -> str:
    s = plan.scenario
    parameters = for_vehicle(s.vehicle, s.controller) | ON_THE_BENCH
    if mode == "stock":  # its position loop is tuned for its own attitude gains
        del parameters["MC_ROLL_P"], parameters["MC_PITCH_P"]
    parameters |= {f"PWM_MAIN_FUNC{i + 1}": FIRST_MOTOR + i for i in range(len(s.vehicle.rotors))}
    parameters |= {
        "IMU_INTEG_RATE": round(s.rate_hz),
        "EKF2_EV_DELAY": 1000 * s.plant.effective().mocap_latency,
    }
    lines = [
        "#!/bin/sh",
        ". px4-alias.sh",
        f'lacks() {{ echo "{LACKS} $1"; exit 1; }}',
        "param select parameters.bson",
    ]
    lines += [f"param set {name} {value:.9g} || lacks {name}" for name, value in parameters.items()]
    commands = [
        f"simulator_mavlink start -c {tcp}",
        *MODULES,
        f"mavlink start -u {theirs} -o {ours} -t 127.0.0.1 -m custom -r 4000000",
    ]
    lines += [f"{command} || lacks {command.split()[0]}" for command in commands]
    lines += [f"mavlink stream -u {theirs} -s {name} -r 50" for name in STREAMS]
    return "\n".join([*lines, "mavlink boot_complete", ""])


class Process:
    def __init__(self, binary: Path, script: str, console: Path) -> None:
        self._folder, self._console = Path(tempfile.mkdtemp(prefix="tilthex-px4-")), console
        (self._folder / "etc").mkdir()
        (self._folder / "start").write_text(script)
        self._instance = random.SystemRandom().randrange(1000, 10**6)  # it names PX4's lock file
        with console.open("wb") as output:
            try:
                self._process = subprocess.Popen(
                    [
                        binary,
                        "-d",
                        "-i",
                        str(self._instance),
                        "-s",
                        "start",
                        "-w",
                        self._folder,
                        self._folder / "etc",
                    ],
                    stdin=subprocess.DEVNULL,
                    stdout=output,
                    stderr=output,
                    cwd=self._folder,
                    start_new_session=True,
                    preexec_fn=die_with_parent,
                )
            except OSError as error:
                shutil.rmtree(self._folder)
                raise BadInput(
                    f"--px4 {binary}: {error.strerror}. Give a SITL build for this machine."
                ) from None

    @property
    def status(self) -> int | None:
        return self._process.poll()

    def said(self, pattern: str) -> list[str]:
        """Its console's lines that match, once each, without their prefixes."""
        text = re.sub(r"\x1b\[[\d;]*\w", "", self._console.read_text(errors="replace"))
        lines = (
            re.sub(r"^\w+ +\[\w+\] ", "", line).strip()
            for line in text.splitlines()
            if re.search(pattern, line)
        )
        return list(dict.fromkeys(lines))

    def close(self) -> None:
        """Killed outright: in lockstep it can't shut down once time has stopped."""
        with contextlib.suppress(ProcessLookupError):
            os.killpg(self._process.pid, signal.SIGKILL)
        self._process.wait()
        shutil.rmtree(self._folder, ignore_errors=True)
        for name in ("px4_lock", "px4-sock"):  # PX4 keeps these outside its folder
            Path("/tmp", f"{name}-{self._instance}").unlink(missing_ok=True)
