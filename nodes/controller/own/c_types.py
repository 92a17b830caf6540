"""The structures of `examples/tilthex.h`. A change to either needs a new VERSION."""

import ctypes
import struct
from ctypes import POINTER, c_char_p, c_double, c_int

import numpy as np

from nodes.model.vehicle import Vehicle

VERSION = 2
OLDEST_VERSION = 1  # each since has only added fields at the structures' ends
MOST_ROTORS = 12
PerRotor = c_double * MOST_ROTORS
SETPOINT = struct.Struct("19d")
Ahead = ctypes.CFUNCTYPE(None, ctypes.c_void_p, c_int, ctypes.c_void_p)


class CVehicle(ctypes.Structure):
    _fields_ = (
        ("mass", c_double),
        ("inertia", c_double * 3),
        ("rotor_lag", c_double),
        ("allocation", PerRotor * 6),
        ("min_hz", PerRotor),
        ("max_hz", PerRotor),
        ("rotors", c_int),
        ("tool", c_double * 3),
    )

    @classmethod
    def of(cls, vehicle: Vehicle) -> "CVehicle":
        rotors = len(vehicle.rotors)
        made = cls(vehicle.mass, vehicle.inertia, vehicle.rotor_lag, rotors=rotors)
        np.ctypeslib.as_array(made.allocation)[:, :rotors] = vehicle.allocation()
        made.min_hz[:rotors], made.max_hz[:rotors] = vehicle.speed_limits()
        made.tool[:] = vehicle.tip or (0.0, 0.0, 0.0)
        return made


class CVariable(ctypes.Structure):
    _fields_ = (("name", c_char_p), ("values", POINTER(c_double)), ("count", c_int))


def state_format(rotors: int) -> str:
    """`tilthex_state`, for the `struct` module, which fills it far faster than ctypes does."""
    return f"18d {rotors}d {8 * (MOST_ROTORS - rotors)}x d 6i 6d"


STATE_SIZE = struct.calcsize(state_format(0))


class CReference(ctypes.Structure):
    _fields_ = (("now", ctypes.c_byte * SETPOINT.size), ("ahead", Ahead), ("force", c_double * 3))


class CCommand(ctypes.Structure):
    _fields_ = (("wrench", c_double * 6), ("desired", c_double * 4), ("speed_hz", PerRotor))
