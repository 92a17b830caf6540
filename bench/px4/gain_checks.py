"""Gains that can't hold a vehicle. A short hover may pass with them all the same."""

import re

from bench.px4 import attitude_loop, drift
from bench.px4.given import Given
from bench.px4.parameters import Parameters
from nodes.errors import BadInput
from scenarios.schema import Scenario

FEEDBACK = re.compile(r"MC_(ROLL|PITCH|YAW)(_P|RATE_[PIDK])|MPC_(XY|Z)_(P|VEL_[PID]_ACC)")
CLOSES_A_LOOP = re.compile(r".*_(P|K|P_ACC)")
LIMITS_A_LOOP = re.compile(r"MC_\w+RATE_MAX|MC_YAW_WEIGHT|MPC_XY_VEL_MAX|MPC_Z_VEL_MAX_(UP|DN)")
NEXT_TO_NOTHING = 0.02  # of PX4's default
GROWS = 0.01  # 1/s; a loop with no integral has a root at 0


def refuse_negative(given: Given) -> None:
    for name, (value, source) in given.applied.items():
        if FEEDBACK.fullmatch(name) and value < 0:
            raise BadInput(
                f"{source}: {name} is {value:g}, and a negative gain drives its error up. Give "
                "0 or more."
            )


def warnings(
    scenario: Scenario, given: Given, defaults: Parameters, flown: Parameters, mode: str
) -> list[str]:
    if found := _open_loops(given, defaults):
        return found
    if defaults and (found := _unstable_axes(scenario, flown)):
        return found
    if mode == "stock" and any(map(FEEDBACK.fullmatch, given.values)) and drift.grows(flown):
        return [
            "By a linear model, PX4's position loop is unstable with these gains. A short flight "
            "may not show it, so fly a minute or more, or lower the MPC_XY gains."
        ]
    return []


def _open_loops(given: Given, defaults: Parameters) -> list[str]:
    return [
        f"{name} is {value:g}, so that loop holds {'next to nothing' if value > 0 else 'nothing'}. "
        "A short flight in still air may not show it."
        for name, value in given.values.items()
        if _can_open_a_loop(name) and value <= NEXT_TO_NOTHING * defaults[name]
    ]


def _can_open_a_loop(name: str) -> bool:
    is_a_gain = FEEDBACK.fullmatch(name) and CLOSES_A_LOOP.fullmatch(name)
    return bool(is_a_gain or LIMITS_A_LOOP.fullmatch(name))


def _unstable_axes(scenario: Scenario, flown: Parameters) -> list[str]:
    rates = attitude_loop.growth_rates(scenario, flown)
    lost = [
        f"Your CA_ROTOR parameters leave PX4 no control of {axis.lower()}. A short flight in still "
        "air may not show it. Check each rotor's place and KM."
        for axis in attitude_loop.AXES
        if axis not in rates
    ]
    return lost + [
        f"By a linear model, PX4's {axis.lower()} loop is unstable with these gains. A short "
        f"flight may not show it, so fly a minute or more, or change the MC_{axis} gains."
        for axis, rate in rates.items()
        if rate > GROWS
    ]
