"""How a flight answered each step of its reference."""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from bench.results.moves import Move, moves_of, wrapped
from bench.results.step_response import BAND, Response, response_of
from nodes.allocator.settings import AXES
from nodes.model.curve import ROLL
from nodes.model.quantities import Array
from nodes.runtime.messages import PHASES
from scenarios.plan import Plan
from scenarios.signals import Flight, rpy_deg

CUT_TICKS = 5  # the tracking may end this much before a hold does, and still be whole
STEEP_DEG = 60.0  # of pitch, from which an overshoot might pass the vertical
AT_REST = 0.3  # s before a step, in which a standing error is found
ROUNDING = 1e-9  # s
DIGITS = 6


class Answer(NamedTuple):
    move: Move
    since: Array  # s from the step
    share: Array  # of the step: 0 at the old reference and 1 at the new, less any standing error
    last_error: float | None  # from the reference itself
    response: Response
    cut: bool  # by an abort, a fault or the recording's end

    @property
    def figures(self) -> dict[str, Any]:
        """As a summary keeps them."""
        move, flown = self.move, len(self.since) > 1
        numbers = {
            "t": move.t,
            "size": move.size,
            "ramp": move.ramp,
            **self.response._asdict(),
            "last_error": self.last_error,
            "followed_for": self.since[-1] if flown else 0.0,
        }
        return {
            "axis": AXES[move.axis],
            "unit": "m" if move.axis < ROLL else "°",
            **{key: v if v is None else round(float(v), DIGITS) for key, v in numbers.items()},
            "cut": self.cut,
        }


def answers_of(plan: Plan, flight: Flight) -> list[Answer]:
    if not (moves := moves_of(plan)):
        return []
    poses = np.hstack([flight["position"], flight["attitude"]])
    phase = flight["phase"]
    kept = (phase >= 0) & (phase <= PHASES.index("track")) & np.isfinite(poses).all(axis=1)
    t, poses, answers = flight["t"][kept], poses[kept], []
    for index, move in enumerate(moves):
        for end in _ends(move, moves[index + 1 :]):
            rows = slice(*np.searchsorted(t, np.array([move.t - AT_REST, end]) - ROUNDING))
            cut = not len(t) or bool(t[-1] < end - CUT_TICKS * plan.period)
            answer = _answer(move, t[rows], poses[rows], cut)
            if cut or answer.response.settling_time is not None:
                break
        answers.append(answer)
    return answers


def _ends(move: Move, later: list[Move]) -> Iterator[float]:
    """Times to follow a step until. It goes on through others that leave its own axis alone."""
    yield (end := move.held_until)
    for other in later:
        if other.t > move.t:
            if not math.isclose(other.goal[move.axis], move.goal[move.axis], abs_tol=1e-6):
                return
            if other.held_until > end:
                yield (end := other.held_until)


def _answer(move: Move, t: Array, poses: Array, cut: bool) -> Answer:
    after = t >= move.t - ROUNDING
    if after.sum() < 2:
        return Answer(move, t[:0], t[:0], None, Response(), cut)
    start = move.goal[move.axis] - move.size
    if move.axis < ROLL:
        moved = poses[:, move.axis] - start
    else:
        angle = _angles_near(poses[:, ROLL:], move)[:, move.axis - ROLL]
        moved = np.unwrap(wrapped(angle - start), period=360)
        if not move.ramp and math.isclose(abs(move.size), 180):  # either way round is as short
            move = move._replace(size=math.copysign(180, moved[-1]))
    before = moved[~after]
    at_rest = len(before) and np.ptp(before) <= BAND * abs(move.size)
    standing = before.mean() if at_rest else 0.0
    since, share = t[after] - move.t, (moved[after] - standing) / move.size
    return Answer(move, since, share, moved[-1] - move.size, response_of(since, share), cut)


def _angles_near(attitudes: Array, move: Move) -> Array:
    """An attitude has two sets of angles. A reference that pitches past 90° is in the second."""
    usual, (roll, pitch, yaw) = rpy_deg(attitudes), move.goal[ROLL:]
    other = usual * (1, -1, 1) + 180
    if AXES[move.axis] != "pitch":
        return other if abs(wrapped(pitch)) > 90 else usual
    if max(abs(pitch), abs(pitch - move.size)) < STEEP_DEG:
        return usual
    off_usual, off_other = (
        np.abs(wrapped(each[:, ::2] - (roll, yaw))).sum(axis=1) for each in (usual, other)
    )
    return np.where((off_other < off_usual)[:, None], other, usual)
