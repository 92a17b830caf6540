"""Finds rotor commands that swing fast and without rest, as under a rate gain that is too high.

The body barely moves with them, so the checks on its pose may all be met.
"""

import numpy as np

from nodes.model.quantities import Array
from scenarios.plan import Plan
from scenarios.stretches import stretches_of

WINDOW = 0.25  # s; what is slower than this is manoeuvring
LARGE = 0.2  # RMS, of a rotor's share of the weight
SUSTAINED = 1.5  # s; the answer to a step or a gust is over sooner


def find_swinging(plan: Plan, t: Array, speed_hz: Array) -> str:
    """In words, or empty if there is none."""
    from scipy.ndimage import uniform_filter1d  # slow to import, and only PX4's flights need it

    vehicle, ticks = plan.scenario.vehicle, max(2, round(WINDOW / plan.period))
    thrusts = vehicle.per_rotor("thrust_coefficient") * np.nan_to_num(speed_hz) ** 2
    shares = thrusts / (vehicle.weight / len(vehicle.rotors))
    fast = shares - uniform_filter1d(shares, ticks, axis=0, mode="nearest")
    swing = np.sqrt(np.abs(uniform_filter1d(fast**2, ticks, axis=0))).max(axis=1)
    for rows in stretches_of(swing > LARGE):
        if len(rows) * plan.period >= SUSTAINED:
            return (
                f"from t = {t[rows[0]]:.1f} s, a rotor's command swings for "
                f"{len(rows) * plan.period:.1f} s by {100 * np.median(swing[rows]):.0f} % of its "
                "share of the weight, RMS. Check PX4's geometry, or lower its rate gains"
            )
    return ""
