"""The poses' own noise, from their third differences, which smooth motion hardly reaches."""

from nodes.estimator.history import NOISIER
from nodes.model.kernel import entry
from nodes.model.quantities import Array1, Quat, Vec3
from nodes.model.so3 import between, log, quat_at, store, sub, vec_at

# The memory: the last pose, the step to it and how that step changed, and the two variances.
TIME, INTERVAL, IN_A_ROW = range(3)
POSITION, ATTITUDE, STEP, BEND, VARIANCES, MEMORY = 3, 6, 10, 16, 22, 24
WEIGHT = 0.1  # of each pose
THIRD_DIFFERENCE = 20 * 3  # its variance, summed over three axes, for noise of variance 1


@entry
def variances_for(
    memory: Array1, t: float, position: Vec3, attitude: Quat, usual: tuple[float, float]
) -> tuple[float, float]:
    """Of the position and the attitude: the usual ones, unless they are far exceeded."""
    dt = t - memory[TIME]
    even = abs(dt - memory[INTERVAL]) < 0.25 * dt
    memory[TIME], memory[INTERVAL] = t, dt
    memory[IN_A_ROW] = memory[IN_A_ROW] + 1 if even else 0
    step = sub(position, vec_at(memory, POSITION)) + log(
        between(quat_at(memory, ATTITUDE), attitude)
    )
    store(memory, POSITION, position + attitude)
    for part in range(2):
        seen = 0.0
        for i in range(3 * part, 3 * part + 3):
            bend = step[i] - memory[STEP + i]
            seen += (bend - memory[BEND + i]) ** 2 / THIRD_DIFFERENCE
            memory[STEP + i], memory[BEND + i] = step[i], bend
        known = memory[VARIANCES + part]
        if memory[IN_A_ROW] >= 3:  # a lone spike can't raise it much
            memory[VARIANCES + part] += WEIGHT * (min(seen, 4 * max(known, usual[part])) - known)
    metres, radians = memory[VARIANCES], memory[VARIANCES + 1]
    return (
        metres if metres > NOISIER**2 * usual[0] else usual[0],
        radians if radians > NOISIER**2 * usual[1] else usual[1],
    )
