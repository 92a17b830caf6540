"""Whether PX4's rotor commands add up to the force that it was sent."""

import numpy as np

from nodes.model.quantities import Array
from scenarios.plan import Plan

PARTS = {"lateral": slice(0, 2), "upward": slice(2, 3)}
FIRM = 0.02  # of the weight; a lighter force is lost among the rotors' least speeds
PIECE = 1.0  # s
TOLERANCE, TOLERANCE_IN_A_PIECE = 0.1, 0.25  # of the force that was asked for


def warnings(plan: Plan, asked: Array, speed_hz: Array) -> list[str]:
    """`asked` is the body force and `speed_hz` PX4's commands, with a row for each tick."""
    given = speed_hz**2 @ plan.actuation.matrix[:3].T
    found = []
    for name, axes in PARTS.items():
        firm = np.linalg.norm(asked[:, axes], axis=1) > FIRM * plan.scenario.vehicle.weight
        if how_much := _shortfall(asked[firm, axes], given[firm, axes], plan.period):
            found.append(
                f"PX4's allocation gave {how_much} of the {name} force that it was asked for. "
                + _cause(plan, speed_hz[firm])
            )
    return found


def _share(asked: Array, given: Array) -> float:
    return float(np.sum(asked * given) / np.sum(asked**2))


def _shortfall(asked: Array, given: Array, period: float) -> str:
    """Empty if the force was given, or was asked for too briefly to tell."""
    if not (count := int(len(asked) * period / PIECE)):
        return ""
    if abs((share := _share(asked, given)) - 1) > TOLERANCE:
        return f"{100 * share:.0f} %"
    pieces = map(_share, np.array_split(asked, count), np.array_split(given, count))
    worst = max(pieces, key=lambda share: abs(share - 1))
    return f"at times {100 * worst:.0f} %" if abs(worst - 1) > TOLERANCE_IN_A_PIECE else ""


def _cause(plan: Plan, speed_hz: Array) -> str:
    slowest, fastest = plan.scenario.vehicle.speed_limits()
    clipped = np.any((speed_hz <= slowest) | (speed_hz >= fastest), axis=1).mean()
    if clipped < 0.01:
        return "No rotor was at a limit, so check PX4's geometry: the CA_ROTOR parameters."
    return (
        f"A rotor was at a limit for {100 * clipped:.0f} % of that time, and PX4 doesn't give its "
        "share to the others. `tilthex run` flies the same scenario with the bench's allocator."
    )
