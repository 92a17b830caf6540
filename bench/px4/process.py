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

from bench.px4 import bench_parameters
from bench.px4.bench_parameters import ON_THE_BENCH as ON_THE_BENCH  # released from here
from bench.px4.parameters import Parameters, written
from nodes.errors import BadInput
from nodes.runtime.scheduling import die_with_parent
from scenarios.plan import Plan

GUIDE = "https://docs.px4.io/main/en/dev_setup/building_px4"
LACKS = "This PX4 lacks"
PREAMBLE = ("#!/bin/sh", ". px4-alias.sh", "param select parameters.bson")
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
STREAMS = ("ATTITUDE_QUATERNION", "ATTITUDE_TARGET", "LOCAL_POSITION_NED", "HEARTBEAT")
# From the start, to a file, in step with the IMU, with a buffer in KiB that outlasts a slow disk.
LOGGER = "logger start -f -m file -p sensor_combined -b 8000"


def find_binary(given: Path) -> Path:
    """`given` is the binary, its build folder, or PX4's checkout."""
    for path in (given, given / "bin/px4", *sorted(given.glob("build/px4_sitl*/bin/px4"))):
        if path.is_file() and os.access(path, os.X_OK):
            return path.resolve()
    raise BadInput(
        f"--px4 {given}: there is no PX4 binary here. Give a SITL build's bin/px4. To make "
        f"one, see {GUIDE}."
    )


def start_script(
    plan: Plan, mode: str, tcp: int, ours: int, theirs: int, parameters: Parameters | None = None
) -> str:
    """With no `parameters`, it sets the bench's own."""
    lines = [*PREAMBLE, f'lacks() {{ echo "{LACKS} $1"; exit 1; }}']
    parameters = parameters or bench_parameters.alone(plan, mode)
    lines += [_setting(name, value) for name, value in parameters.items()]
    commands = [
        f"simulator_mavlink start -c {tcp}",
        *MODULES,
        f"mavlink start -u {theirs} -o {ours} -t 127.0.0.1 -m custom -r 4000000",
    ]
    lines += [f"{command} || lacks {command.split()[0]}" for command in commands]
    lines += [f"mavlink stream -u {theirs} -s {name} -r 50" for name in STREAMS]
    return "\n".join([*lines, LOGGER, "mavlink boot_complete", ""])


def _setting(name: str, value: float) -> str:
    if not re.fullmatch(r"\w+", name, re.ASCII):  # the script is run by a shell
        raise ValueError(f"{name!r} is no name of a parameter")
    line = f"param set {name} {written(value)}"
    # Without `fail`, PX4 passes over a name that it doesn't know.
    return line if name in bench_parameters.WHERE_IT_HAS_THEM else f"{line} fail || lacks {name}"


class Process:
    def __init__(self, binary: Path, script: str, console: Path) -> None:
        self._folder, self._console = Path(tempfile.mkdtemp(prefix="tilthex-px4-")), console
        self._binary = binary
        (self._folder / "etc").mkdir()
        (self._folder / "start").write_text(script)
        self._instance = random.SystemRandom().randrange(1000, 10**6)  # it names PX4's lock file
        options = ["-d", "-i", str(self._instance), "-s", "start", "-w", str(self._folder)]
        with console.open("wb") as output:
            try:
                self._process = subprocess.Popen(
                    [binary, *options, self._folder / "etc"],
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

    def command(self, module: str, *words: str) -> list[str]:
        """What to run to give this PX4 a command, through the client that is beside its binary."""
        client = self._binary.with_name(f"px4-{module}")
        return [str(client), "--instance", str(self._instance), *words]

    def logs(self) -> list[Path]:
        return sorted(self._folder.rglob("*.ulg"))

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
