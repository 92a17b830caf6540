"""Whether a vehicle can fly at all, and whether it can fly a reference as given."""

import math

import numpy as np

from nodes.errors import BadInput
from nodes.model import clearance, polytope
from nodes.model.actuation import Actuation
from nodes.model.curve import ACCELERATION, VALUE, Curve, Z, in_body
from nodes.model.quantities import GRAVITY, Array
from nodes.model.vehicle import Vehicle
from nodes.runtime import plugins
from scenarios.plan import Plan
from scenarios.references import Recorded
from scenarios.stretches import stretches_of

AXES = {2: "thrust", 3: "roll", 4: "pitch", 5: "yaw"}
STEP = 0.02  # s between the samples of a reference


def objection(vehicle: Vehicle, actuation: Actuation) -> str:
    """Why the vehicle can't be flown, if it can't."""
    if np.any(actuation.min_hz >= actuation.max_hz):
        return "has no speeds left between allocator.min_hz and allocator.max_hz. Widen them"
    rows = actuation.matrix[list(AXES)]
    reached = rows @ np.linalg.pinv(rows, rcond=1e-9)
    if lost := [name for i, name in enumerate(AXES.values()) if reached[i, i] < 1 - 1e-6]:
        return (
            f"has no independent control of {' and '.join(lost)}. "
            "Check the rotors' places and axes, and that their spins alternate"
        )
    faces = polytope.wrench_faces(actuation)
    upward, limits = faces[:, Z], faces[:, -1]  # each face's normal along z, and its distance
    room = limits - upward * vehicle.weight
    if room.min() >= -polytope.TOLERANCE:
        return ""
    rising, falling = upward > 1e-6, upward < -1e-6
    most, least = np.min(limits[rising] / upward[rising]), np.max(limits[falling] / upward[falling])
    if least > most or room[~rising & ~falling].min(initial=0) < -polytope.TOLERANCE:
        return (
            "can't hover: no rotor speeds give lift with no sideways force and no moment. "
            "Check the rotors' places, axes and spins"
        )
    return (
        f"can't hover: it weighs {vehicle.weight:.1f} N, and its rotors lift {least:.1f} to "
        f"{most:.1f} N. Check the mass, the thrust coefficient and the speed limits"
    )


def overstatement(plan: Plan) -> str:
    """A warning, if the declared lateral bound is more than the rotors can give in a hover."""
    vehicle, controller = plan.scenario.vehicle, plan.scenario.controller
    name = controller.force_set_for(vehicle)
    if controller.law == "baseline" or name not in ("cylinder", "cone"):
        return ""
    times = np.array([time for time, _ in controller.schedule_for(vehicle)])
    along_x_in_a_hover = np.tile((1.0, 0.0, vehicle.weight), (len(times), 1))
    declared = lateral_bound(plan, times, along_x_in_a_hover).max()
    safe = polytope.safe_radius(polytope.force_faces(plan.actuation), vehicle.weight)
    undeclared = not declared and controller.lateral_limit is None and not controller.own
    if undeclared and safe > 0.01 * vehicle.weight:
        return (
            "The vehicle declares no lateral_limit, so it flies as underactuated, though its "
            f"rotors give {safe:.2f} N sideways in a hover. Set lateral_limit, the paper's "
            "r_xy, to that or less."
        )
    if declared <= safe + 1e-6:
        return ""
    return (
        f"The declared {name} allows {declared:.2f} N of lateral force in a hover, "
        f"but the rotors give only {safe:.2f} N in their worst direction."
    )


def sample_times(curve: Curve) -> Array:
    """Any lead-in included."""
    return np.linspace(curve.start, curve.end, math.ceil((curve.end - curve.start) / STEP) + 1)


def below_the_floor(plan: Plan) -> str:
    """A warning, if the reference would put the gear, a rotor or the tool on the floor."""
    curve, vehicle = plan.curve, plan.scenario.vehicle
    t = sample_times(curve)
    _, _, height, roll, pitch, _ = curve.channels(t)[:, VALUE].T
    up = np.column_stack(
        [-np.sin(pitch), np.cos(pitch) * np.sin(roll), np.cos(pitch) * np.cos(roll)]
    )
    room = np.minimum(
        clearance.of_gear(vehicle, height, up), clearance.of_discs(vehicle, height, up).min(axis=1)
    )
    if vehicle.tip:
        room = np.minimum(room, height + up @ vehicle.tip)
    if room.min() > 0:
        return ""
    how, reference = "", plan.scenario.reference
    if isinstance(reference, Recorded):
        x, y, z = reference.offset
        how = f", as --set reference.offset=[{x:g},{y:g},{z + math.ceil(0.1 - room.min()):g}]"
        if room[t >= 0].min() > 0:
            how += ". Or start the file at rest, since only the run-up to its first speed dips"
    return (
        f"The reference meets the floor at t = {t[np.argmax(room <= 0)]:.2f} s, and goes "
        f"{-room.min():.2f} m below what the vehicle can reach. Raise it by more than that{how}."
    )


def infeasible_stretches(plan: Plan) -> list[tuple[float, float]]:
    """The paper's Definition 1: where the reference's nominal force lies outside the force set."""
    t = sample_times(plan.curve)
    channels = plan.curve.channels(t)
    force = plan.scenario.vehicle.mass * (channels[:, ACCELERATION, :3] + (0.0, 0.0, GRAVITY))
    if plan.press:
        force += np.outer(plan.press.size(t), plan.press.direction)
    force = in_body(force, channels)
    outside = np.hypot(*force[:, :2].T) > lateral_bound(plan, t, force) + 1e-6
    outside |= (force[:, 2] < 0) & (not _any_attitude(plan))
    return [(float(t[rows[0]]), float(t[rows[-1]])) for rows in stretches_of(outside)]


def _any_attitude(plan: Plan) -> bool:
    vehicle, controller = plan.scenario.vehicle, plan.scenario.controller
    if controller.force_set_for(vehicle) != "rotors":
        return False
    from nodes.controller.force_sets import holds_any_attitude

    return holds_any_attitude(controller, vehicle)


def lateral_bound(plan: Plan, t: Array, force: Array) -> Array:
    """The force set's lateral reach at each time, along each body-frame force."""
    vehicle, controller = plan.scenario.vehicle, plan.scenario.controller
    name, thrust = controller.force_set_for(vehicle), np.maximum(force[:, 2], 0.0)
    if controller.law == "baseline":  # it declares no bound, so the rotors are the bound
        name = "rotors"
    if name == "underactuated":
        return np.zeros(len(t))
    if name == "cylinder":
        return np.interp(t, *np.transpose(controller.schedule_for(vehicle)))
    if name == "cone":
        return math.tan(math.radians(controller.cone_deg or vehicle.cone_deg or 0.0)) * thrust
    heading = np.arctan2(force[:, 1], force[:, 0])
    if name != "rotors":
        samples = np.column_stack([t, np.cos(heading), np.sin(heading), thrust]).tolist()
        reach = plugins.build(name, "reach", vehicle).reach
        try:
            return np.array([float(reach(*sample)) for sample in samples])
        except plugins.USERS_ERRORS as error:
            raise BadInput(f"{name} failed.\n{plugins.users_traceback(error)}") from None
    reserve = 0.0 if controller.law == "baseline" else controller.reserve_for(vehicle)
    if _any_attitude(plan):
        thrust = force[:, 2]
    faces, bound = polytope.force_faces(plan.actuation, reserve), np.full(len(t), np.inf)
    for nx, ny, nz, limit in faces:
        room, approach = limit - nz * thrust, nx * np.cos(heading) + ny * np.sin(heading)
        along = np.where(approach > 1e-9, room / np.maximum(approach, 1e-9), np.inf)
        bound = np.minimum(bound, np.where(room < -1e-9, 0.0, along))
    return bound
