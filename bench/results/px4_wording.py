"""A flight by PX4 in words: whose gains it flew, what was left out, and what it did."""

from collections import defaultdict
from typing import Any

YOURS, BENCH, DEFAULT, CHANGED = "yours", "bench", "default", "changed"
WHOSE = {YOURS: "yours", BENCH: "the bench's", DEFAULT: "PX4's default", CHANGED: "changed by PX4"}
GAINS_OF = {
    YOURS: "Your gains",
    BENCH: "The bench's gains",
    DEFAULT: "PX4's default gains",
    CHANGED: "Gains that PX4 itself changed",
}
NO_POSITION_LOOP = "The position was held on the bench's side, by the scenario's [controller]."
MOST_NAMED, MOST_EXAMPLES = 12, 3  # on a line; the summary and the report have them all


def lines(summary: dict[str, Any]) -> list[str]:
    """For the terminal."""
    px4 = summary.get("px4", {})
    parameters = px4.get("parameters", {})
    found = _gain_lines(parameters) + _other_lines(parameters)
    if parameters and px4["mode"] == "fullpose":
        found.append(NO_POSITION_LOOP)
    for reason, rows in left_out_by_reason(px4).items():
        names = some([row["name"] for row in rows], MOST_EXAMPLES)
        found.append(f"Left out: {names} ({reason}).")
    return found + log_lines(summary)


def _gain_lines(parameters: dict[str, Any]) -> list[str]:
    gains = defaultdict(list)
    for name, row in parameters.items():
        if row["gain"]:
            gains[row["whose"]].append(f"{name} {row['value']:.4g}")
    return [f"{GAINS_OF[whose]}: {', '.join(gains[whose])}." for whose in GAINS_OF if gains[whose]]


def _other_lines(parameters: dict[str, Any]) -> list[str]:
    yours = {n: row for n, row in parameters.items() if row["whose"] == YOURS and not row["gain"]}
    if not yours:
        return []
    # Those that say most come first: what was typed, and then what isn't PX4's default.
    names = sorted(
        yours,
        key=lambda n: (yours[n]["source"] != "--param", yours[n]["value"] == yours[n]["default"]),
    )
    pairs = [f"{name} {yours[name]['value']:.4g}" for name in names]
    return [f"Your other parameters: {some(pairs)}."]


def some(words: list[str], most: int = MOST_NAMED) -> str:
    more = f" and {len(words) - most} more" if len(words) > most else ""
    return ", ".join(words[:most]) + more


def left_out_by_reason(px4: dict[str, Any]) -> dict[str, list[dict[str, Any]]]:
    groups = defaultdict(list)
    for row in px4.get("left_out", ()):
        groups[row["reason"]].append(row)
    return groups


def log_lines(summary: dict[str, Any]) -> list[str]:
    if not (log := summary.get("px4", {}).get("ulog")):
        return []
    cut = "" if log["whole"] else " PX4 didn't close it, so its end may be missing."
    return [f"PX4's own log is {log['file']}, in the run's folder.{cut}"]


def cautions(summary: dict[str, Any]) -> list[str]:
    """What PX4 didn't do as it was asked, and then why a check was missed."""
    px4 = summary.get("px4", {})
    return [f"Warning: {text}" for text in px4.get("warnings", ())] + px4.get("explanations", [])
