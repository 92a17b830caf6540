"""Gains that can't hold a vehicle. A short hover may pass with them all the same."""

import re

from bench.px4 import drift
from bench.px4.given import Given
from bench.px4.parameters import Parameters
from nodes.errors import BadInput

FEEDBACK = re.compile(r"MC_(ROLL|PITCH|YAW)(_P|RATE_[PIDK])|MPC_(XY|Z)_(P|VEL_[PID]_ACC)")
CLOSES_A_LOOP = re.compile(r".*_(P|K|P_ACC)")


def refuse_negative(given: Given) -> None:
    for name, (value, source) in given.applied.items():
        if FEEDBACK.fullmatch(name) and value < 0:
            raise BadInput(
                f"{source}: {name} is {value:g}, and a negative gain drives its error up. Give "
                "0 or more."
            )


def warnings(given: Given, flown: Parameters, mode: str) -> list[str]:
    yours = {name: value for name, value in given.values.items() if FEEDBACK.fullmatch(name)}
    found = [
        f"{name} is 0, so that loop holds nothing. A short flight in still air may not show it."
        for name, value in yours.items()
        if value == 0 and CLOSES_A_LOOP.fullmatch(name)
    ]
    if mode == "stock" and yours and not found and drift.grows(flown):
        found.append(
            "By a linear model, PX4's position loop is unstable with these gains. A short flight "
            "may not show it, so fly a minute or more, or lower the MPC_XY gains."
        )
    return found
