"""The benchmark's table. Rivals are measured in turn, so that both meet the same noise."""

import subprocess
import sys
from collections.abc import Iterator
from statistics import median
from typing import Any

import numpy as np

from bench.benchmark import measures, ring
from bench.benchmark.laws import laws
from bench.benchmark.onboard import onboard
from bench.benchmark.rows import Job, Noise, Row
from bench.benchmark.speed import speed
from bench.results.timing import STAGES
from nodes.model.quantities import Array
from nodes.runtime.scheduling import die_with_parent

FLAT = 1.05  # the most that memory may grow by, and still count as flat
MOST_MISSED = {
    500: 0.3,
    1000: 1.0,
    2000: None,
}  # percent at each rate, through the loop's own fault
MOST_LATENCY = 1.5  # times the bare ring's
HIL = ("hil", "hover", "--mode", "flight", "--emulate")
EXCUSE = "--excuse-host"


def _missed(latencies: Array, rate_hz: int) -> float:
    return 100 * float(np.mean(~(latencies <= 1e6 / rate_hz)))


def latency(job: Job) -> Iterator[Row]:
    loops: dict[int, list[Array]] = {rate: [] for rate in MOST_MISSED}
    rings: dict[int, list[Array]] = {rate: [] for rate in MOST_MISSED}
    hosts, stages, noise = dict.fromkeys(MOST_MISSED, 0), [], Noise()
    for turn in range(job.rounds):  # the host's speed changes within seconds, so turns are short
        for rate in loops:
            stamps, excused = measures.loop_flight(rate, job.folder / f"loop-{rate}-{turn}")
            loops[rate].append(stamps[:, -1] - stamps[:, 0])
            hosts[rate] += excused
            stages += [np.diff(stamps)] if rate == 500 else []
            rings[rate].append(ring.measure(rate, min(len(stamps), ring.MOST_TICKS)))
    for name, share in (("median", 50), ("p99", 99)):
        a, b = (float(np.nanpercentile(np.concatenate(r[500]), share)) for r in (loops, rings))
        shown = f"{a:.0f} µs, {a / b:.2f}×", f"ring {b:.0f} µs", f"≤ {MOST_LATENCY}×"
        yield f"latency, {name}", *shown, noise.verdict(a <= MOST_LATENCY * b)
    for name, spans in zip(STAGES, np.vstack(stages).T, strict=False):
        p50, p99 = np.nanpercentile(spans, (50, 99))
        yield f"  {name}", f"median {p50:.0f} µs, p99 {p99:.0f} µs", "", "", ""
    for rate, goal in MOST_MISSED.items():
        ours = np.concatenate(loops[rate])
        host = 100 * hosts[rate] / len(ours)
        own = _missed(ours, rate) - host
        yield (
            f"missed of {len(ours)} ticks at {rate} Hz",
            f"its own {own:.2f} %, the host's {host:.2f} %",
            f"ring {_missed(np.concatenate(rings[rate]), rate):.2f} %",
            f"its own < {goal:g} %" if goal else "",
            noise.verdict(own < goal) if goal else "",
        )
    yield noise.row()


def _share(summary: dict[str, Any]) -> float:
    timing = summary.get("timing")
    return 100 * timing["missed"] / timing["ticks"] if timing else 100.0


def _all_of(name: str, outcomes: list[bool]) -> Row:
    return name, f"{sum(outcomes)} of {len(outcomes)}", "", "all", all(outcomes)


def commands(job: Job) -> Iterator[Row]:
    """What `make sim` and `make hil` run."""
    folders, noise = (job.folder / str(i) for i in range(1000)), Noise()
    sims = [
        measures.flown(next(folders), "run", "exp1_1", EXCUSE) for _ in range((job.rounds + 1) // 2)
    ]
    yield _all_of("make sim exits with 0", [status == 0 for status, _ in sims])
    ours, theirs = [], []
    for _ in range(2 * job.rounds):
        ours.append(measures.flown(next(folders), *HIL, EXCUSE))
        if job.baseline:
            theirs.append(_share(measures.flown(next(folders), *HIL, checkout=job.baseline)[1]))
    yield _all_of("emulated make hil exits with 0", [status == 0 for status, _ in ours])
    a, b = median(_share(summary) for _, summary in ours), median(theirs or [0.0])
    against, goal = (f"baseline {b:.2f} %", "a third, or < 0.3 %") if theirs else ("", "< 0.3 %")
    met = noise.verdict(a < 0.3 or a <= b / 3)
    yield "  its median share missed", f"{a:.2f} %", against, goal, met
    yield noise.row()


def strain(job: Job) -> Iterator[Row]:
    """Beside other work, and with a controller that is too slow."""
    (code := job.folder / "slow.py").write_text(measures.OVERRUNNING)
    for how in ("busy", "asleep"):
        own = measures.overrunning(code, how == "busy")
        status, summary = measures.flown(job.folder / how, "run", "hover", EXCUSE, "--set", own)
        causes = {name: n for name, n in summary["timing"]["causes"].items() if name != "host"}
        named = max(causes, key=causes.__getitem__, default="nothing")
        shown = f"exit {status}, names the {named}", "", "fails, and is named"
        yield f"every 15th tick overruns, {how}", *shown, (status, named) == (1, "controller")
    with subprocess.Popen(
        [sys.executable, "-c", "while True: pass"], preexec_fn=die_with_parent
    ) as hog:
        try:
            flights = [measures.flown(job.folder / str(i), *HIL)[1] for i in range(2 * job.rounds)]
        finally:
            hog.kill()
    yield _all_of(
        "emulated flights completed beside a busy process",
        [f["ended"] == "completed" for f in flights],
    )


def start(job: Job) -> Iterator[Row]:
    _, *warm = (measures.seconds_to_armed(job.folder / f"start-{i}") for i in range(job.rounds + 1))
    yield (
        "start to armed, warm",
        f"{median(warm):.2f} s",
        f"worst {max(warm):.2f} s",
        "≤ 3 s",
        median(warm) <= 3,
    )


def memory(job: Job) -> Iterator[Row]:
    folder = job.folder
    short, long = folder / "95", folder / "950"
    before, after = measures.loop_megabytes(95, short), measures.loop_megabytes(950, long)
    for name, size in after.items():
        met = size <= min(250, FLAT * before[name])
        yield (
            f"{name}'s memory, 950 s",
            f"{size:.0f} MB",
            f"95 s: {before[name]:.0f} MB",
            "flat, ≤ 250 MB",
            met,
        )
    for name, *more in (
        ("report",),
        ("export", "--format", "csv", "--out", str(folder / "out.csv")),
    ):
        (quick, small), (slow, large) = (
            measures.command_cost(name, str(run), *more) for run in (short, long)
        )
        against = f"95 s: {small:.0f} MB, {quick:.1f} s"
        yield (
            f"{name}, 950 s",
            f"{large:.0f} MB, {slow:.1f} s",
            against,
            "≤ 1 GB, linear",
            large <= 1000 and slow <= 11 * quick,
        )


PARTS = {
    "latency": latency,
    "commands": commands,
    "strain": strain,
    "speed": speed,
    "laws": laws,
    "onboard": onboard,
    "start": start,
    "memory": memory,
}
