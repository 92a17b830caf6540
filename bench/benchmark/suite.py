"""The benchmark's table. Rivals are measured in turn, so that both meet the same noise."""

from collections.abc import Iterator
from pathlib import Path
from statistics import median

import numpy as np

from bench.benchmark import measures, ring
from bench.timing.analysis import STAGES
from nodes.model.quantities import Array

Row = tuple[str, str, str, str, bool | str]  # measure, ours, against, goal, and any verdict
FLAT = 1.05  # the most that memory may grow by, and still count as flat


def _missed(latencies: Array, rate_hz: int) -> float:
    return 100 * float(np.mean(~(latencies <= 1e6 / rate_hz)))


def latency(folder: Path, rounds: int) -> Iterator[Row]:
    loops: dict[int, list[Array]] = {500: [], 1000: []}
    rings: dict[int, list[Array]] = {500: [], 1000: []}
    stages = []
    for turn in range(2 * rounds):  # the host's speed changes within seconds, so turns are short
        for rate in loops:
            stamps = measures.loop_stamps(rate, folder / f"loop-{rate}-{turn}")
            loops[rate].append(stamps[:, -1] - stamps[:, 0])
            stages += [np.diff(stamps)] if rate == 500 else []
            rings[rate].append(ring.measure(rate, len(loops[rate][-1])))
    ours, bare = np.concatenate(loops[500]), np.concatenate(rings[500])
    for name, share in (("median", 50), ("p99", 99)):
        a, b = float(np.nanpercentile(ours, share)), float(np.nanpercentile(bare, share))
        yield (
            f"latency, {name}",
            f"{a:.0f} µs, {a / b:.2f}×",
            f"ring {b:.0f} µs",
            "≤ 1.5×",
            a <= 1.5 * b,
        )
    for name, spans in zip(STAGES, np.vstack(stages).T, strict=True):
        p50, p99 = np.nanpercentile(spans, (50, 99))
        yield f"  {name}", f"median {p50:.0f} µs, p99 {p99:.0f} µs", "", "", ""
    a, b = _missed(ours, 500), _missed(bare, 500)
    yield (
        f"missed of {len(ours)} ticks at 500 Hz",
        f"{a:.3f} %",
        f"ring {b:.3f} %",
        "≤ 0.1 point more",
        a <= b + 0.1,
    )
    ours = np.concatenate(loops[1000])
    a, b = _missed(ours, 1000), _missed(np.concatenate(rings[1000]), 1000)
    yield f"missed of {len(ours)} ticks at 1 kHz", f"{a:.3f} %", f"ring {b:.3f} %", "< 1 %", a < 1


def speed(folder: Path, rounds: int) -> Iterator[Row]:
    measures.fast_tick_us(folder / "warm")
    pairs = [
        (measures.fast_tick_us(folder / f"fast-{i}"), measures.rotorpy_tick_us())
        for i in range(rounds)
    ]
    ours, theirs = median(pair[0] for pair in pairs), median(pair[1] or 0 for pair in pairs)
    if theirs:
        shown = f"{ours:.0f} µs, {theirs / ours:.1f}× faster", f"RotorPy {theirs:.0f} µs"
    else:
        shown = f"{ours:.0f} µs", "RotorPy is not installed"
    yield "fast clock, a tick", *shown, "≥ 20×", theirs >= 20 * ours


def start(folder: Path, rounds: int) -> Iterator[Row]:
    _, *warm = (measures.seconds_to_armed(folder / f"start-{i}") for i in range(rounds + 1))
    yield (
        "start to armed, warm",
        f"{median(warm):.2f} s",
        f"worst {max(warm):.2f} s",
        "≤ 3 s",
        median(warm) <= 3,
    )


def memory(folder: Path, rounds: int) -> Iterator[Row]:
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


PARTS = {"latency": latency, "speed": speed, "start": start, "memory": memory}
