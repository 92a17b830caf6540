"""An onboard computer and its times in words, for the terminal and the report alike."""

from typing import Any

from bench.results.timing import GAP_CHECK, MISSED_CHECK, P99_CHECK
from bench.results.wording import CROWDED_SECONDS, quantity

OWN_CHECK, REACHED_CHECK = "ticks missed onboard", "onboard computer"
NODES = ("estimator", "controller", "allocator")
WHOLE_WAY_CHECKS = {MISSED_CHECK, GAP_CHECK, P99_CHECK}
ALLOW_FIFO = "add `@dialout - rtprio 50` to /etc/security/limits.conf there."
NOTABLE = 0.01  # of the ticks, over their period in lockstep
CULPRITS = {
    **{node: f"the {node}" for node in NODES},
    "onboard.pause": "pauses of that computer",
    "onboard.busy": "waiting for its core",
    "hop.imu": "the sample's wait for the estimator",
    "hop.state": "the state's way to the controller, or a program in its place",
    "hop.wrench": "the wrench's way to the allocator",
    "hop.rotors": "the command's way out",
}


def computer_in_words(facts: dict[str, Any]) -> str:
    parts = (facts["name"], facts["model"], facts["processor"], facts["machine"])
    return ", ".join(dict.fromkeys(filter(None, parts)))


def lines(summary: dict[str, Any]) -> list[str]:
    if not (onboard := summary.get("onboard")):
        return []
    how = [_counted(onboard["cores"], "core")]
    if onboard["governor"]:
        how.append(f"governor {onboard['governor']}")
    if onboard.get("ticks") and onboard["scheduling"]:
        how.append(f"{onboard['scheduling']} scheduling")
    said = [f"Onboard: {onboard['destination']} ({computer_in_words(onboard)}; {', '.join(how)})."]
    if onboard["is_this_machine"]:
        said[0] += " That is this same machine, and no separate board."
    said += [f"It used its own {name}, which wasn't sent." for name in onboard["its_own_files"]]
    if variables := onboard["variables"]:
        said.append(f"It was given {', '.join(variables)} from this environment.")
    if versions := onboard["other_versions"]:
        said.append(
            f"It has {' and '.join(versions)}, unlike this machine, and may round differently."
        )
    if "written" in onboard:
        said.append(
            f"What your code wrote there is in the run's folder, under {onboard['written']}."
        )
    if onboard.get("own_us", {}).get("p99") is not None:
        said += [_own_time(onboard), _stages(onboard)]
    if onboard.get("network_us", {}).get("p99") is not None:
        said.append(_network(onboard))
    return [*said, _conditions(onboard)] if onboard.get("ticks") else said


def findings(summary: dict[str, Any]) -> list[str]:
    """Who broke the budget."""
    if not (onboard := summary.get("onboard")):
        return []
    failed = {c["name"] for c in summary["checks"] if not (c["passed"] or c.get("inconclusive"))}
    found = []
    if OWN_CHECK in failed:
        found.append(f"{onboard['destination']} is too slow for this loop: {_overruns(onboard)}.")
    # A lost link looks just like a board without power, and the run's reason says so.
    slow_way_round = failed & WHOLE_WAY_CHECKS and REACHED_CHECK not in failed
    if slow_way_round and _mostly_the_network(summary["timing"], failed):
        timing = summary["timing"]
        found.append(
            f"The network is the cause of {timing['causes'].get('network', 0)} of the "
            f"{timing['missed']} missed ticks: it is too slow, or loses packets. A vehicle has no "
            "such hop. Use a cable, or --clock lockstep for the onboard computer's times alone."
        )
    return found


def cautions(summary: dict[str, Any]) -> list[str]:
    if not (onboard := summary.get("onboard")):
        return []
    where, found = onboard["destination"], []
    if throttling := onboard.get("throttling"):
        found.append(f"Warning: {where} was throttled: {'; '.join(throttling)}.")
    if not onboard.get("ticks"):
        return found
    over = onboard["missed"] / onboard["ticks"] > NOTABLE
    if over and summary["clock"] == "lockstep" and not onboard["includes_slow_law"]:
        found.append(
            f"Warning: lockstep waits for {where}, but real time won't: {_overruns(onboard)}."
        )
    if over and onboard["scheduling"] == "ordinary":
        found.append(
            f"{where} ran without SCHED_FIFO, so others may have held it up. "
            f"To allow it, {ALLOW_FIFO}"
        )
    return found


def _counted(count: int, thing: str) -> str:
    return f"{count} {thing}" if count == 1 else f"{count} {thing}s"


def _spread(figures: dict[str, Any]) -> str:
    return ", ".join(f"{key} {quantity(figures[key], 'µs')}" for key in ("p50", "p99", "max"))


def _own_time(onboard: dict[str, Any]) -> str:
    headroom, budget = onboard["headroom_us"]["p99"], onboard["budget_us"]
    spread = _spread(onboard["own_us"])
    text = f"Its own time, from a sample's arrival to the command's leaving: {spread}."
    if onboard["includes_slow_law"]:
        return f"{text} That includes the law, which in real time runs beside the loop."
    if headroom < 0:
        return (
            f"{text} No headroom: at p99 it is {quantity(-headroom, 'µs')} over its {budget:g} µs."
        )
    share = f"{100 * headroom / budget:.0f} % of the period"
    return f"{text} Headroom at p99: {quantity(headroom, 'µs')}, or {share}."


def _stages(onboard: dict[str, Any]) -> str:
    stages = onboard["stages_us"]
    timed = [node for node in NODES if stages[node]["p50"] is not None]
    each = (f"{node} {stages[node]['p50']:.0f} and {stages[node]['p99']:.0f} µs" for node in timed)
    return f"By stage there, p50 and p99: {', '.join(each)}."


def _network(onboard: dict[str, Any]) -> str:
    text = f"The network's share, there and back: {_spread(onboard['network_us'])}."
    if onboard["bunched"]:
        text += f" {onboard['bunched']} samples came in bunches, and aren't counted onboard."
    return text


def _conditions(onboard: dict[str, Any]) -> str:
    if "core" not in onboard:
        return "Nothing is known of pauses or throttling there, since the run didn't end in order."
    seen = ["no pause"]
    if onboard["pauses"]:
        longest = f"{1e3 * onboard['longest_pause']:.1f} ms"
        seen = [f"{_counted(onboard['pauses'], 'pause')}, of up to {longest}"]
    if onboard["crowded"] > CROWDED_SECONDS:
        seen.append(f"other programs filling the loop's core for {onboard['crowded']:.1f} s")
    if onboard["lowest_mhz"]:
        seen.append(f"at least {onboard['lowest_mhz']:.0f} MHz")
    if onboard["hottest_celsius"]:
        seen.append(f"up to {onboard['hottest_celsius']:.0f} °C")
    if not onboard["throttling"]:
        sensed = onboard["lowest_mhz"] or onboard["hottest_celsius"]
        seen.append(
            "no throttling" if sensed else "no throttling, though it reports neither speed nor heat"
        )
    return f"Seen there: {'; '.join(seen)}."


def _overruns(onboard: dict[str, Any]) -> str:
    causes = onboard["causes"]
    worst = max(causes, key=causes.__getitem__)
    return (
        f"{100 * onboard['missed'] / onboard['ticks']:.3g} % of its ticks took over "
        f"{onboard['budget_us']:g} µs, most often because of {CULPRITS.get(worst, worst)}"
    )


def _mostly_the_network(timing: dict[str, Any], failed: set[str]) -> bool:
    """Of the misses, or of the longest wait where only that has failed."""
    if failed & WHOLE_WAY_CHECKS == {GAP_CHECK}:
        return any(tick["cause"] == "network" for tick in timing["worst"][:1])
    own = {name: count for name, count in timing["causes"].items() if name != "host"}
    return bool(own) and max(own, key=own.__getitem__) == "network"
