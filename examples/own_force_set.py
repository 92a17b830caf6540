"""A force set and a cost J of one's own. `own_force_set.toml` flies them."""

import numpy as np


class Box:
    """Up to 4 N along the body's x axis, and 1 N along its y axis."""

    def __init__(self, vehicle):
        self.half_sides = (4.0, 1.0)

    def reach(self, t, x, y, thrust):
        return 1 / max(abs(x) / self.half_sides[0], abs(y) / self.half_sides[1])


def keep_the_nose(reference, candidate):
    """Mostly cares where the body's x axis points, as for a tool or a camera."""
    alignment = np.diag(reference.T @ candidate)
    return (1 - alignment[0]) + 0.1 * (1 - alignment[2])
