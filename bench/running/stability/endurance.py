"""What a long hover with noisy sensors shows. It needs no twin, and assumes nothing of the loop."""

import enum
import math

import numpy as np

from bench.running.stability.finding import LINEAR_AXES, Finding, amount, doubling
from bench.running.stability.motion import Motion
from bench.running.stability.poses import ALIKE
from bench.running.stability.trace import FLOWN_AWAY, Trace
from nodes.allocator.settings import AXES
from nodes.model import angles
from nodes.model.quantities import Array


def _per_axis(metres: float, degrees: float) -> Array:
    return np.repeat([metres, math.radians(degrees)], 3)


SETTLED = 4.0  # s after the nudge
BLOCKS = 7
LATE = 32.0  # s at the end, in which a swing is looked for
CHATTER = _per_axis(0.005, 1.15)  # RMS of the rates, a second; less is harmless
RESTLESS = _per_axis(0.03, 1.0)  # RMS of the pose, that is too much if the loop drives it
MODERATE = _per_axis(0.15, 3.0)  # if the nudge's load does
WILD = _per_axis(0.3, 5.0)  # and whatever does
GENTLE = _per_axis(0.1, 1.0)  # the most that a nudge should move it in a brief flight
STEADY = 0.15  # the most that a regular swing's size varies by
ONE_TONE, TONE_WIDTH = 0.6, 0.05  # its share of the power, within this share of its frequency
WOUND_UP = 3.0  # times the motion at the start
LEAST_DRIFT = _per_axis(5e-4, 0.03)  # from one block to the next
SLOWING = 0.9  # a drift that keeps more of its pace over two blocks has no end in sight
DOWNHILL, GATHERING = 0.7, 1.2  # a slide's share along the lean; the most that its gain may grow
FORCED, SELF_DRIVEN = 0.06, 0.3  # of a twin's own motion, left between it and the other
FORCE_SHARE, WEIGHT_SHARE = 0.25, 0.02  # a contact force's RMS swing is too much past both
SLIDING, UNTURNING, THRASHING = 0.1, 0.1, 1.0  # m/s, and rad/s RMS


class WithoutNoise(enum.Enum):
    """What the loop does when its sensors are noiseless."""

    CALM = enum.auto()
    RESTLESS = enum.auto()  # it keeps itself moving
    DRIVEN = enum.auto()  # by a noise or a dither of its own, which twins share
    UNKNOWN = enum.auto()


def left_the_pose(trace: Trace) -> Finding:
    when = f"within {trace.t[-1]:.1f} s" if len(trace.t) else "on its way there"
    if len(trace.t) and np.linalg.norm(trace.position[-1] - trace.position[0]) > FLOWN_AWAY / 2:
        return Finding(f"it flies away {when}", slides=is_sliding(trace))
    return Finding(f"it overturns or flies away {when}")


def is_thrashing(trace: Trace) -> bool:
    """Whether it ends up turning to and fro so hard that any alarm is a consequence."""
    last = trace.rates[trace.t > trace.t.max(initial=0) - 1]
    return bool(len(last) and np.std(last[:, LINEAR_AXES:], axis=0).max() > THRASHING)


def is_sliding(trace: Trace) -> bool:
    """Whether it ends up moving off the way that it leans, at a steady attitude.

    A lack of force never speeds it up faster than it did at first. An instability does.
    """
    attitude = trace.attitude[-1].tolist()
    if angles.tilt(attitude) < ALIKE:
        return False
    lean = angles.matrix(attitude)[:, 2] * (1, 1, 0)
    velocity, turning = np.split(trace.rates, 2, axis=1)
    along = velocity @ lean / np.linalg.norm(lean)
    first, middle, last = along[[0, len(along) // 2, -1]]
    swings_back = along[len(along) // 4 :].min() < 0
    downhill = last > max(SLIDING, DOWNHILL * np.linalg.norm(velocity[-1]))
    gathers = last - middle > GATHERING * max(middle - first, SLIDING / 10)
    steady = _rms(turning[trace.t > trace.t[-1] - 1]).max() < UNTURNING
    return bool(downhill and steady and not (gathers or swings_back))


def force_swing(trace: Trace, weight: float) -> Finding | None:
    """On a stiff surface, a swing that is too small to see in the motion can be a large force."""
    if trace.normal_force is None:
        return None
    late = trace.normal_force[trace.t > trace.t[-1] - LATE]
    if late.std() < max(FORCE_SHARE * late.mean(), WEIGHT_SHARE * weight):
        return None
    return Finding(f"its contact force keeps swinging, from {late.min():.1f} to {late.max():.1f} N")


def wild_swing(motion: Motion) -> Finding | None:
    """All that counts against a loop that rings for long, since noise keeps that going."""
    return _swing(_late(motion), WILD)


def trouble(motion: Motion, without_noise: WithoutNoise, passing: bool = False) -> Finding | None:
    """A small swing is let off if only noise drives it, or at a pose that is only `passing`."""
    blocks, late = motion.between(SETTLED, math.inf).split(BLOCKS), _late(motion)
    any_swing = RESTLESS if without_noise is WithoutNoise.RESTLESS else WILD
    regular_swing = RESTLESS if passing or without_noise is WithoutNoise.CALM else 0.0
    limit = any_swing
    if without_noise is not WithoutNoise.DRIVEN:
        limit = np.where(_is_regular(late), regular_swing, any_swing)
    return _drift(blocks) or _swing(late, limit) or _winding_up(blocks)


def wobble(motion: Motion) -> Finding | None:
    """A regular swing, however small."""
    late = _late(motion)
    return _swing(late, np.where(_is_regular(late), 0.0, np.inf))


def gentle_size(response: Motion) -> float:
    """The share of the nudge that keeps a soft axis from being pushed out of its linear range."""
    late = response.split(2)[-1].pose
    pushed = np.abs(late.mean(axis=0)) - late.std(axis=0)  # which a swing is not
    return float(1 / max(1.0, np.max(pushed / GENTLE)))


def seen_without_noise(own: Motion, response: Motion) -> WithoutNoise:
    """From the end of a twin's flight. Noise that twins share leaves little between them."""
    alone, between = (np.std(each.split(4)[-1].rates, axis=0) for each in (own, response))
    if np.all(alone < CHATTER / 4):
        return WithoutNoise.CALM
    share = np.linalg.norm(between / CHATTER) / np.linalg.norm(alone / CHATTER)
    if share < FORCED:
        return WithoutNoise.DRIVEN
    return WithoutNoise.RESTLESS if share > SELF_DRIVEN else WithoutNoise.UNKNOWN


def _late(motion: Motion) -> Motion:
    return motion.between(motion.t[-1] - LATE, math.inf)


def _rms(values: Array) -> Array:
    rms: Array = np.sqrt(np.mean(values**2, axis=0))
    return rms


def _scatter(motion: Motion) -> Array:
    """Of the pose, about a straight line."""
    t = motion.t - motion.t.mean()
    slope = t @ motion.pose / (t @ t)
    scatter: Array = np.std(motion.pose - np.outer(t, slope), axis=0)
    return scatter


def _drift(blocks: list[Motion]) -> Finding | None:
    """Its mean pose moves one way from each block to the next, and doesn't slow."""
    means = np.array([block.pose.mean(axis=0) for block in blocks])
    steps = np.diff(means, axis=0)[-4:]
    outwards = steps[-1] * means[-1] > 0  # a weak integrator brings it back just as steadily
    steps *= np.sign(steps[-1])
    earlier, later = steps[:2].sum(axis=0), steps[2:].sum(axis=0)
    clear = np.maximum(LEAST_DRIFT, _scatter(blocks[-1]))
    drifts = np.all(steps > 0, axis=0) & (later > 2 * clear) & (later > SLOWING * earlier)
    drifts &= outwards | (later > WILD)
    if not drifts.any():
        return None
    axis = int(np.argmax(drifts * later / RESTLESS))
    seconds = 2 * float(blocks[1].t[0] - blocks[0].t[0])
    growth = math.log(later[axis] / earlier[axis]) / seconds
    if growth > 0.015:
        return doubling(axis, growth, oscillates=False)
    pace = amount(60 * later[axis] / seconds, axis)
    text = f"under a small load it drifts in {AXES[axis]}, by {pace} a minute"
    return Finding(text, axis, growth)


def _winding_up(blocks: list[Motion]) -> Finding | None:
    """Its motion has grown severalfold, and is still near its greatest."""
    sizes = np.array([np.std(block.rates, axis=0) for block in blocks])
    first, last = sizes[:2].max(axis=0), sizes[-1]
    grown = (last > WOUND_UP * first) & (last > CHATTER) & (last > 0.8 * sizes.max(axis=0))
    if not grown.any():
        return None
    axis = int(np.argmax(grown * last / CHATTER))
    times, seconds = last[axis] / max(first[axis], 1e-12), float(blocks[-1].t[-1])
    text = f"its motion in {AXES[axis]} grows {times:.0f}-fold within {seconds:.0f} s"
    return Finding(text, axis, math.log(times) / seconds)


def _swing(late: Motion, limit: Array) -> Finding | None:
    scatter = _scatter(late)
    swings = scatter > limit
    if not swings.any():
        return None
    axis = int(np.argmax(swings * scatter / RESTLESS))
    size = amount(float(np.ptp(late.pose[:, axis])), axis)
    text = f"it keeps swinging in {AXES[axis]}, by {size} from peak to peak"
    return Finding(text, axis, 0.0, bounded=bool(np.all(scatter < MODERATE)))


def _is_regular(motion: Motion) -> Array:
    """One tone of a steady size, which noise doesn't make, and more than chatter."""
    power = np.abs(np.fft.rfft(motion.rates - motion.rates.mean(axis=0), axis=0)) ** 2
    lines, peak = np.arange(len(power))[:, None], np.argmax(power, axis=0)
    near = np.abs(lines - peak) <= 1 + TONE_WIDTH * peak
    one_tone = np.sum(power * near, axis=0) > ONE_TONE * power.sum(axis=0)
    sizes = np.array([np.std(part.rates, axis=0) for part in motion.split(8)])
    size = sizes.mean(axis=0)
    regular: Array = one_tone & (sizes.std(axis=0) < STEADY * size) & (size > CHATTER)
    return regular
