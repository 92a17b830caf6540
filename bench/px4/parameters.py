"""A vehicle and its gains, as PX4's parameters. PX4's body is forward, right, down."""

import numpy as np

from nodes.controller.settings import ControllerSettings
from nodes.errors import BadInput
from nodes.model.quantities import Array, Flags
from nodes.model.up_axes import Z_DOWN
from nodes.model.vehicle import Vehicle

Parameters = dict[str, int | float]  # the type is PX4's own
FLIP = Z_DOWN.matrix.diagonal()  # each axis's sign
SCALES = (("x", "N"), ("y", "N"), ("z", "N"), ("roll", "N·m"), ("pitch", "N·m"), ("yaw", "N·m"))
OF_A_ROTOR = ("PX", "PY", "PZ", "AX", "AY", "AZ", "CT", "KM")
WEAK_AXIS = 0.05  # PX4 leaves out an axis on which no rotor has more effect than this
INTEGRAL = 1.0  # 1/s: the rate loop's integral gain over its proportional one
MAV_INT32, MAV_REAL32, FIRST_MOTOR = 6, 9, 101


def scales(vehicle: Vehicle) -> Array:
    """The force and moment for one unit on each axis, as PX4 normalises its mixer; 0 if unused."""
    return units_of(
        np.tile(FLIP, 2)[:, None] * vehicle.allocation() * vehicle.per_rotor("max_hz") ** 2
    )


def used_axes(effect: Array) -> Flags:
    return np.abs(effect).max(axis=1) > WEAK_AXIS


def units_of(effect: Array) -> Array:
    """The scales, from each motor's force and moment at full thrust in PX4's frame."""
    used = used_axes(effect)
    mix = np.linalg.pinv(effect * used[:, None]).T
    sizes = np.abs(mix)
    thrust = sizes[:3].sum(axis=1) / np.maximum(1, (sizes[:3] > np.finfo("f4").eps).sum(axis=1))
    tilting = np.sqrt(
        np.sum(mix[3:5] ** 2, axis=1) / np.maximum(1, (sizes[3:5] > 1e-3).sum(axis=1) / 2)
    )
    norms = np.array([*thrust, tilting.max(), tilting.max(), mix[5].max()])
    return np.divide(1, norms, np.zeros(6), where=used)


def attitude_gain(gains: ControllerSettings) -> float:
    """PX4's cascade has this ahead of its rate loop, in 1/s."""
    return gains.attitude_gain / gains.rate_gain


def for_vehicle(vehicle: Vehicle, gains: ControllerSettings) -> Parameters:
    return geometry_of(vehicle) | gains_of(vehicle, gains)


def geometry_of(vehicle: Vehicle) -> Parameters:
    if vehicle.reversible:
        raise BadInput(f"{vehicle.name}: reversible rotors aren't passed on to PX4. Raise min_hz.")
    unit, (hubs, axes) = scales(vehicle), vehicle.placements()
    if not unit[2:].all():
        raise BadInput(
            f"{vehicle.name}: its rotors are too weak for PX4's allocator, which leaves out "
            f"an axis with under {WEAK_AXIS} N·m from each. Check the coefficients."
        )
    thrust, torque = (vehicle.per_rotor(f"{key}_coefficient") for key in ("thrust", "torque"))
    found: Parameters = {"CA_AIRFRAME": 0, "CA_ROTOR_COUNT": len(hubs)}
    fastest = vehicle.per_rotor("max_hz")
    for i, rotor in enumerate(vehicle.rotors):
        ct, km = thrust[i] * fastest[i] ** 2, -rotor.spin * torque[i] / thrust[i]
        values = (*FLIP * hubs[i], *FLIP * axes[i], ct, km)
        for name, value in zip(OF_A_ROTOR, values, strict=True):
            found[f"CA_ROTOR{i}_{name}"] = round(float(value), 9) + 0.0
    return found


def gains_of(vehicle: Vehicle, gains: ControllerSettings) -> Parameters:
    unit = scales(vehicle)
    found: Parameters = {"THR_MDL_FAC": 1.0}
    damping = gains.gain_factor * gains.rate_gain * (vehicle.inertia[0] + vehicle.inertia[1]) / 2
    for name, moment in zip(("ROLL", "PITCH", "YAW"), unit[3:].tolist(), strict=True):
        found |= {
            f"MC_{name}_P": attitude_gain(gains),
            f"MC_{name}RATE_K": 1.0,
            f"MC_{name}RATE_P": damping / moment,
            f"MC_{name}RATE_I": INTEGRAL * damping / moment,
            f"MC_{name}RATE_D": 0.0,
        }
    return found | {"MC_YAW_WEIGHT": 1.0, "MPC_THR_HOVER": vehicle.weight / float(unit[2])}


def written(value: float) -> str:
    """All the digits that PX4 keeps. An integer may have ten."""
    return str(value) if isinstance(value, int) else f"{value:.9g}"


def as_qgroundcontrol(parameters: Parameters) -> str:
    """A row has the system, the component, the name, the value and its MAVLink type."""
    rows = (
        f"1\t1\t{name}\t{written(value)}\t{MAV_INT32 if type(value) is int else MAV_REAL32}\n"
        for name, value in sorted(parameters.items())
    )
    return (
        "# Onboard parameters for Vehicle 1\n#\n# Stack: PX4 Pro\n# Vehicle: "
        "Multi-Rotor\n#\n# Vehicle-Id Component-Id Name Value Type\n" + "".join(rows)
    )
