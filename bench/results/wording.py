"""Figures and findings in words, for the terminal and the pages alike."""

from typing import Any

from bench.results.timing import MISSED_CHECK

RELATIONS = {"<=": "≤ ", ">=": "≥ ", "is": ""}
CROWDED_SECONDS = 0.5  # worth telling the user of


def quantity(value: Any, unit: str = "") -> str:
    if value is None:
        return "not measured"
    if isinstance(value, str):
        return value
    number = f"{value:.0f}" if abs(value) >= 1000 else f"{value:.4g}"
    return number + (unit if unit in ("", "°") else f" {unit}")


def check_row(check: dict[str, Any]) -> tuple[str, str, str]:
    """Its name, value and limit."""
    limit = RELATIONS[check["relation"]] + quantity(check["limit"], check["unit"])
    return check["name"], quantity(check["value"], check["unit"]), limit


def mark(check: dict[str, Any]) -> str:
    if check["passed"]:
        return "pass"
    return "inconclusive" if check.get("inconclusive") else "fail"


def headline(summary: dict[str, Any]) -> str:
    if summary["verdict"] == "inconclusive":
        return "Timing is inconclusive on this machine; every other check was met"
    if summary["verdict"] == "pass" and summary.get("crashes"):
        return "PASS, with the CRASH that the scenario expects"
    return str(summary["verdict"].upper())


def findings(summary: dict[str, Any]) -> list[str]:
    """Each crash, and an unstable loop."""
    found = [f"Crash: it {crash['text']}." for crash in summary.get("crashes", ())]
    if hammering := summary.get("hammering"):
        found.append(f"The loop is unstable in contact: {hammering}.")
    stability = summary.get("stability")
    if stability and stability["stable"] is False and stability["text"] != hammering:
        found.append(f"The loop is unstable in simulation: {stability['text']}.")
    return found


def stable_line(stability: dict[str, Any]) -> str:
    """What the probe covered, and what it couldn't tell."""
    line, untold = f"Stable in simulation: {stability['text']}.", stability.get("untold")
    return f"{line} The probe couldn't tell {'; nor '.join(untold)}." if untold else line


def assurances(summary: dict[str, Any]) -> list[str]:
    """A stable loop's line, unless that is a caution."""
    stability = summary.get("stability", {})
    plain = stability.get("stable") and not stability.get("untold")
    return [stable_line(stability)] if plain else []


def ending(summary: dict[str, Any]) -> str:
    if summary["ended"] == "completed":
        return (
            "The flight ran to its end." if summary.get("crashes") else "The flight was completed."
        )
    return f"{summary['ended'].title()}: {summary['reason']}."


def feasibility(stretches: list[Any], meets_floor: bool = False) -> str:
    if meets_floor and not stretches:
        return "The reference can't be flown as it stands, since it meets the floor."
    if not stretches:
        return "The reference is feasible throughout."
    spans = [f"{start:.1f}–{end:.1f}" for start, end in stretches]
    listed = ", ".join(spans if len(spans) <= 5 else [*spans[:3], "…", spans[-1]])
    total = sum(end - start for start, end in stretches)
    count = f"{len(spans)} stretches" if len(spans) > 1 else "1 stretch"
    return f"The reference's attitude is infeasible for {total:.1f} s, in {count}: {listed} s."


def timing_line(timing: dict[str, Any]) -> str:
    latency = ", ".join(
        f"{k.replace('999', '99.9')} {quantity(v, 'µs')}" for k, v in timing["latency_us"].items()
    )
    causes = ", ".join(f"{name} {count}" for name, count in timing["causes"].items())
    return (
        f"{timing['ticks']} ticks under {timing['scheduling']} scheduling: {timing['on_time']} on "
        f"time, {timing['late']} late, {timing['lost']} lost. Latency: {latency}."
        + (f" Misses by cause: {causes}." if causes else "")
    )


def blame_line(timing: dict[str, Any]) -> str:
    """The loop's share of the misses beside the host's. Empty for a run with no witness."""
    if "host" not in timing:
        return ""
    loop, host = timing["loop"], timing["host"]
    own = {name: count for name, count in timing["causes"].items() if name != "host"}
    network = own.pop("network", 0)
    missed = loop["missed"] - network
    text = f"The loop itself missed {100 * missed / timing['ticks']:.2f} % of the ticks"
    text += f" (most often at: {max(own, key=own.__getitem__)})" if own else ""
    text += f", the network cost {100 * network / timing['ticks']:.2f} %" if network else ""
    text += f", and proven pauses of the host cost {100 * host['missed'] / timing['ticks']:.2f} %"
    if host["pauses"]:
        text += f" ({host['pauses']} of them, the longest {1e3 * host['longest_pause']:.1f} ms)"
    if host["crowded"] > CROWDED_SECONDS:
        text += f". Other programs filled the loop's core for {host['crowded']:.1f} s: close them"
    return text + "."


def law_lines(summary: dict[str, Any]) -> list[str]:
    """For a law with a rate of its own: its deadline, and how to fly it alike on any clock."""
    if not (law := summary.get("law")):
        return []
    name, deadline = f"The law, at {law['rate_hz']:g} Hz,", quantity(1e3 * law["deadline"], "ms")
    if not law["measured"]:
        delay = quantity(1e3 * law["compute_time"], "ms")
        return [f"{name} had its answers delayed by {delay}. This clock doesn't time it."]
    p50, p99, most = (quantity(law["computing_us"][k] / 1e3, "ms") for k in ("p50", "p99", "max"))
    excused = law["late"] - law["without_pauses"]["late"]
    lines = [
        f"{name} missed its deadline of {deadline} in {law['late']} of {law['answers']} answers"
        + (f", {excused} of them through pauses of the host" if excused else "")
        + f". It took {p50} as a median, p99 {p99}, and at most {most}.",
    ]
    if summary["ended"] == "fault":  # an answer that never came isn't among these
        return [f"{lines[0]} Then the flight failed."]
    advice = f"For the repeatable clocks, set controller.compute_time = {law['compute_time']:g}."
    return [*lines, advice]


def cautions(summary: dict[str, Any]) -> list[str]:
    """What a reader must know before trusting the figures."""
    found = list(summary.get("overridden", ()))
    if summary["recording"]["cut"]:
        found.append("The recording was cut short. It is shown as far as it goes.")
    stability = summary.get("stability", {})
    if stability and stability["stable"] is None:
        found.append(f"Stability was not tested: {stability['text']}.")
    if stability.get("untold"):
        found.append(stable_line(stability))
    if stability.get("warning"):
        found.append(f"Warning: {stability['warning']}")
    if (law := summary.get("law")) and law["slower_than_set"] and stability.get("stable"):
        found.append(
            f"Warning: stability was tested with compute_time = {law['compute_time_as_set']:g}, "
            f"but the law's answers came {law['compute_time']:g} s late. Set that, and run again."
        )
    for name in summary.get("unknown_signals", ()):
        known = ", ".join(summary.get("signals", ())) or "none"
        found.append(f"A check is on {name}, which the law never gave. Its signals are: {known}.")
    if dropped := summary["recording"]["dropped"]:
        found.append(f"The recorder fell behind, and {dropped} messages are missing.")
    if _missed_too_many_without_priority(summary):
        found.append(
            "The loop ran without SCHED_FIFO, so other programs and the kernel's threads may have "
            "caused some of its misses. docs/timing.md says how to allow it, under Scheduling."
        )
    return found


def _missed_too_many_without_priority(summary: dict[str, Any]) -> bool:
    if "timing" not in summary or summary["timing"]["scheduling"] != "ordinary":
        return False
    failed = [check["name"] for check in summary["checks"] if not check["passed"]]
    return summary["verdict"] == "fail" and MISSED_CHECK in failed


def serial_line(counts: dict[str, int]) -> str:
    return "Serial link: " + ", ".join(f"{count} {name}" for name, count in counts.items()) + "."
