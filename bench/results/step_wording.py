"""A step's figures in words, for the terminal and the report."""

from typing import Any

from bench.results.wording import quantity

HEADINGS = ("step", "rise time", "overshoot", "settling time", "last error", "followed for")


def step_row(step: dict[str, Any]) -> tuple[str, ...]:
    if not step["followed_for"]:
        return (step_name(step), "not flown", "", "", "", "")

    def shown(key: str, form: str, otherwise: str) -> str:
        return otherwise if step[key] is None else form.format(step[key])

    return (
        step_name(step),
        shown("rise_time", "{:.3f} s", "didn't rise"),
        shown("overshoot_percent", "{:.1f} %", "didn't arrive"),
        shown("settling_time", "{:.3f} s", "didn't settle"),
        quantity(float(f"{step['last_error']:.2g}"), step["unit"]),
        f"{step['followed_for']:.2f} s" + (", then cut short" if step["cut"] else ""),
    )


def step_name(step: dict[str, Any]) -> str:
    size = ("+" if step["size"] > 0 else "") + quantity(step["size"], step["unit"])
    ramp = f", smoothed over {step['ramp']:.3g} s" if step["ramp"] else ""
    return f"{step['axis']} {size} at {step['t']:g} s{ramp}"
