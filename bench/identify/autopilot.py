"""What a ULog's header says of its motors."""

import contextlib
import io
from pathlib import Path
from typing import NamedTuple

from pyulog import ULog

from bench.px4.geometry import motors_of
from bench.px4.parameters import Parameters
from bench.results.run import RECORDING
from nodes.errors import BadInput
from nodes.model.vehicle import Vehicle

LONGEST_HEADER = 2_000_000  # bytes


class Autopilot(NamedTuple):
    """The defaults are for any other log."""

    is_px4: bool = False
    simulated: bool = False
    throttle_is_speed: bool = False  # as a share of the greatest
    motors: list[int] | None = None  # PX4's for each of the vehicle's rotors, in another order


def autopilot_of(path: Path, vehicle: Vehicle) -> Autopilot:
    """In a run of `px4 fly`, the plant takes each output as a share of the greatest speed."""
    if not path.is_file():
        return Autopilot()
    with path.open("rb") as file:
        start = file.read(LONGEST_HEADER)
    if not start.startswith(ULog.HEADER_BYTES):
        return Autopilot()
    with contextlib.redirect_stdout(io.StringIO()):
        header = ULog(io.BytesIO(start.rstrip(b"\x00\xff") + bytes(8)), parse_header_only=True)
    parameters, board = header.initial_parameters, str(header.msg_info_dict.get("ver_hw", ""))
    simulated = "SITL" in board or parameters.get("SYS_HITL", 0) > 0
    on_the_bench = simulated and path.with_name(RECORDING).exists()
    throttle_is_speed = on_the_bench or parameters.get("THR_MDL_FAC") == 1
    return Autopilot(True, simulated, throttle_is_speed, _other_order(vehicle, parameters))


def _other_order(vehicle: Vehicle, parameters: Parameters) -> list[int] | None:
    if parameters.get("CA_ROTOR_COUNT") != len(vehicle.rotors):
        return None
    try:
        motors = motors_of(vehicle, parameters)
    except (KeyError, ValueError, BadInput):  # the log lacks their places, or PX4 can't fly it
        return None
    return None if motors == sorted(motors) else motors
