"""Finds the motors among the channels of PX4's `actuator_outputs`, as throttles from 0 to 1.

Each of PX4's output drivers logs its own instance of that topic, in its own unit. Since 1.14 the
parameters say which channel is which motor. Before, a mixer file did, and a log doesn't hold it.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from nodes.model.quantities import Array

Parameters = Mapping[str, float]
CHANNELS = 16
BANKS = ("PWM_MAIN", "PWM_AUX", "PWM_FMU", "UAVCAN_EC", "SIM_GZ_EC", "HIL_ACT")  # of parameters
MOTOR_FUNCTIONS = range(101, 113)  # Motor 1 to Motor 12
ROTORS_OF_TYPE = {2: 4, 13: 6, 14: 8, 15: 3, 29: 12}  # by MAV_TYPE
BETAFLIGHT_ORDER = (1, 2, 3, 0)  # the channel of each motor, where MOT_ORDERING is 1
ONESHOT = -1  # a timer's setting; those below it are DShot
DSHOT_TOP = 1999.0
USUAL_PWM, ANY_PWM = (1000.0, 2000.0), (800.0, 2500.0)  # µs
RESTING_PWM = 1100.0  # µs; a stopped motor is below it, and a servo near 1500
STRAY_ROWS = 1  # that decide nothing about a channel
LARGEST_SHARE = 1.5  # an output that stays below this is a share already


class Instance(NamedTuple):
    t: Array  # µs
    outputs: Array  # a column for each channel


class Range(NamedTuple):
    low: float
    high: float
    said: str


class Motor(NamedTuple):
    instance: Instance
    channel: int  # from 0
    bank: str = "PWM_MAIN"


class Throttles(NamedTuple):
    t: Array
    by_motor: dict[int, Array]  # by PX4's number for it, from 1
    notes: list[str]
    is_guess: bool  # which channels are motors


class Unclear(Exception):
    """The log doesn't show which channels are its motors."""


def throttles(instances: list[Instance], parameters: Parameters) -> Throttles:
    """At the times of the first motor's own samples."""
    assigned = _by_function(instances, parameters)
    motors, how = (
        (assigned, "by its output functions") if assigned else _guess(instances, parameters)
    )
    t = motors[min(motors)].instance.t
    shares, ranges = {}, []
    for number, motor in sorted(motors.items()):
        values = motor.instance.outputs[:, motor.channel]
        siblings = [each.channel for each in motors.values() if each.instance is motor.instance]
        scale = _range(motor, motor.instance.outputs[:, siblings], parameters)
        share = np.clip((values - scale.low) / (scale.high - scale.low), 0, None)  # 0 if disarmed
        is_same_driver = motor.instance.t is t
        shares[number] = share if is_same_driver else np.interp(t, motor.instance.t, share)
        ranges.append(scale.said)
    channels = ", ".join(str(motor.channel + 1) for _, motor in sorted(motors.items()))
    notes = [
        f"Its motors are outputs {channels}, {how}.",
        f"A throttle of 0 to 1 is {'; or '.join(dict.fromkeys(ranges))}.",
    ]
    return Throttles(t, shares, notes, is_guess=not assigned)


def _by_function(instances: list[Instance], parameters: Parameters) -> dict[int, Motor]:
    motors: dict[int, Motor] = {}
    free, assigned = list(instances), set()
    for bank in BANKS:
        functions = [int(parameters.get(f"{bank}_FUNC{i + 1}", 0)) for i in range(CHANNELS)]
        channels = [i for i, function in enumerate(functions) if function in MOTOR_FUNCTIONS]
        numbers = [MOTOR_FUNCTIONS.index(functions[channel]) + 1 for channel in channels]
        assigned |= set(numbers)
        driver = _driver_of(functions, channels, free) if channels else None
        if driver is None:
            continue
        free = [instance for instance in free if instance is not driver]
        for number, channel in zip(numbers, channels, strict=True):
            if int(parameters.get(f"{bank}_REV", 0)) >> channel & 1:
                raise Unclear(f"{bank}_REV reverses motor {number}")
            motors.setdefault(number, Motor(driver, channel, bank))
    if missing := assigned - motors.keys():
        raise Unclear(f"the output of motor {min(missing)} never changes")
    return motors


def _driver_of(functions: list[int], motors: list[int], free: list[Instance]) -> Instance | None:
    """A log doesn't name it. Its motors' channels change, and those with no function don't."""
    unused = [channel for channel, function in enumerate(functions) if not function]
    for instance in free:
        changes = _changes(instance)
        if changes[motors].all() and not changes[unused].any():
            return instance
    return None


def _guess(instances: list[Instance], parameters: Parameters) -> tuple[dict[int, Motor], str]:
    count = ROTORS_OF_TYPE.get(int(parameters.get("MAV_TYPE", 0)))
    if count is None:
        how = "taken to be those that change and don't rest where a servo does"
        found = [(instance, _like_motors(instance)) for instance in instances]
    else:
        how = f"taken to be the first {count}, as MAV_TYPE has that many rotors"
        is_reordered = count == len(BETAFLIGHT_ORDER) and parameters.get("MOT_ORDERING") == 1
        order = list(BETAFLIGHT_ORDER if is_reordered else range(count))
        found = [(each, order) for each in instances if _changes(each)[order].all()]
    found = [(instance, channels) for instance, channels in found if channels]
    if not found:
        raise Unclear("none of its channels runs as a motor does")
    instance, channels = max(found, key=lambda each: len(each[1]))
    if len(found) > 1:
        how += f", in the first of {len(found)} instances that fit best"
    return {number: Motor(instance, channel) for number, channel in enumerate(channels, 1)}, how


def _changes(instance: Instance) -> Array:
    differs = np.abs(instance.outputs - np.nanmedian(instance.outputs, axis=0)) > 0
    changes: Array = differs.sum(axis=0) > STRAY_ROWS
    return changes


def _like_motors(instance: Instance) -> list[int]:
    """If the log has a time when motors are stopped, a servo is still near its middle then."""
    channels = np.flatnonzero(_changes(instance))
    outputs = instance.outputs[:, channels]
    stopped = outputs < RESTING_PWM
    stillest = stopped[np.argsort(stopped.sum(axis=1))[-1 - STRAY_ROWS :][0]]
    fewest_rotors = min(ROTORS_OF_TYPE.values())
    return (channels[stillest] if stillest.sum() >= fewest_rotors else channels).tolist()


def _range(motor: Motor, outputs: Array, parameters: Parameters) -> Range:
    """`outputs` are those of all its driver's motors, which have one unit."""
    bank, running = motor.bank, outputs[outputs > 0]
    if not len(running) or np.median(running) < LARGEST_SHARE:
        return Range(0.0, 1.0, "an output of 0 to 1, as a simulator logs it")
    if _is_dshot(bank, running, parameters):
        low = float(int(parameters.get("DSHOT_MIN", 0) * DSHOT_TOP))
        return Range(low, DSHOT_TOP, f"taken to be DShot's {low:g} to {DSHOT_TOP:g}")
    number = motor.channel + 1
    unit = " µs" if bank.startswith("PWM") else ""
    low_name, high_name = (
        _first_set(parameters, f"{bank}_{end}{number}", f"{bank}_{end}", f"PWM_{end}")
        for end in ("MIN", "MAX")
    )
    if low_name and high_name and parameters[low_name] < parameters[high_name]:
        low, high = parameters[low_name], parameters[high_name]
        return Range(low, high, f"{low:g} to {high:g}{unit}, by its parameters")
    low, high = USUAL_PWM
    return Range(low, high, f"taken to be {low:g} to {high:g} µs, as no parameter says")


def _first_set(parameters: Parameters, *names: str) -> str | None:
    """PX4 has -1 for a channel that takes the common value."""
    return next((name for name in names if parameters.get(name, -1) >= 0), None)


def _is_dshot(bank: str, running: Array, parameters: Parameters) -> bool:
    if not bank.startswith("PWM"):
        return False
    timers = [value for name, value in parameters.items() if name.startswith(f"{bank}_TIM")]
    if timers:
        return min(timers) < ONESHOT
    too_short_for_pwm = np.mean(running < ANY_PWM[0]) > 0.01
    return parameters.get("DSHOT_CONFIG", 0) > 0 or bool(too_short_for_pwm)
