"""What each sensor fault does to a reading."""

import math

import numpy as np

from nodes.model import angles
from nodes.model.quantities import ZERO, Quat, Vec3, as_vec3
from nodes.model.up_axes import Y_UP
from nodes.runtime.faults import Faults, LiveFault
from nodes.runtime.messages import Imu

SPIKE_CHANCE = 0.02  # for each sample after the first
OTHER_BODY = (1.5, -1.0, 0.2)  # m, where the body that it is mistaken for stands


def _disturbed(fault: LiveFault, value: Vec3, first: bool) -> Vec3:
    """The value under a `bias`, `noise` or `spikes` fault."""
    if fault.kind == "bias":
        x, y, z = fault.size
    elif fault.kind == "noise":
        x, y, z = fault.random.normal(0, fault.size, 3).tolist()
    elif first or fault.random.random() < SPIKE_CHANCE:
        direction = fault.random.standard_normal(3)
        x, y, z = (fault.size * direction / math.hypot(*direction)).tolist()
    else:
        return value
    return value[0] + x, value[1] + y, value[2] + z


class ImuFaults:
    def __init__(self, faults: Faults) -> None:
        whole = [fault for fault in faults.on("imu") if fault.kind in ("off", "stuck", "turned")]
        self.faults = sorted(faults.on("gyro", "accel") + whole, key=lambda f: f.kind != "turned")
        self._last: Imu | None = None

    def apply(self, imu: Imu) -> Imu | None:
        for fault in self.faults:
            first = not fault.applied
            if not fault.strikes(imu.tick, imu.t):
                continue
            if fault.kind == "off":
                return None
            for part in ("gyro", "accel") if fault.target == "imu" else (fault.target,):
                if fault.kind == "stuck":
                    setattr(imu, part, getattr(self._last or imu, part))
                elif fault.kind == "turned":
                    turn = angles.matrix(angles.quaternion(fault.size))
                    setattr(imu, part, as_vec3(turn.T @ getattr(imu, part)))
                elif fault.kind == "scale":
                    setattr(imu, part, as_vec3(np.multiply(fault.size, getattr(imu, part))))
                else:
                    setattr(imu, part, _disturbed(fault, getattr(imu, part), first))
        self._last = imu
        return imu


class MocapFaults:
    def __init__(self, faults: Faults) -> None:
        self._faults = faults.on("mocap")
        self._last: tuple[Vec3, Quat] | None = None

    def apply(
        self, tick: int, t: float, position: Vec3, attitude: Quat
    ) -> tuple[Vec3, Quat, float, float] | None:
        """The pose as reported, and its extra delay: that which its time shows, and that hidden."""
        known = hidden = 0.0
        for fault in self._faults:
            first, kind = not fault.applied, fault.kind
            if not fault.strikes(tick, t):
                continue
            w, x, y, z = attitude
            if kind == "off":
                return None
            if kind == "stuck":
                position, attitude = self._last or (position, attitude)
            elif kind == "zero":
                position, attitude = ZERO, (0.0, 0.0, 0.0, 0.0)
            elif kind == "flip":  # half a turn about the body's z axis
                attitude = (-z, y, -x, w)
            elif kind == "xyzw":
                attitude = (x, y, z, w)
            elif kind == "y_up":
                position, attitude = Y_UP.from_z_up(position), Y_UP.attitude_of_z_up_body(attitude)
            elif kind == "swap":
                x, y, z = fault.random.normal(OTHER_BODY, 5e-4).tolist()
                position, attitude = (x, y, z), (1.0, 0.0, 0.0, 0.0)
            elif kind == "delay":
                known += fault.size
            elif kind == "bursts":
                known += -t % fault.size
            elif kind == "latency":
                hidden += fault.size
            else:
                position = _disturbed(fault, position, first)
        self._last = (position, attitude)
        return position, attitude, known, hidden
