"""The report's account of the onboard computer's own time, beside the network's."""

import numpy as np

from bench.report.page import Html, table, tag
from bench.report.plots import BLACK, colour, line
from bench.report.timeline import Timeline
from bench.results import wording
from bench.results.breaches import ONBOARD_TIME
from bench.results.onboard_timing import ONBOARD, ledger_of, network_us
from bench.results.pauses import HostEvidence
from bench.results.run import Run

TITLE = "Each tick's time on the onboard computer, by its own clock"


def onboard_section(run: Run, plot: Timeline) -> list[Html]:
    onboard = run.summary.get(ONBOARD, {})
    ledger = ledger_of(run.topics, run.plan.period_ns, HostEvidence())
    if not (ledger and onboard.get("ticks")):
        return []
    t, shown = run.topics[ONBOARD]["t"], ledger.judged & ~ledger.ticks.lost
    traces = [line("onboard", t[shown], ledger.own_us[shown], colour(2))]
    rows = [
        (name, spread, onboard["causes"].get(name, 0))
        for name, spread in onboard["stages_us"].items()
    ]
    rows.append(("all of them, from arrival to leaving", onboard["own_us"], onboard["missed"]))
    rows.append(("headroom left", onboard["headroom_us"], ""))
    if "network_us" in onboard and "timing" in run.topics:
        network = network_us(run.topics, ledger)
        known = network > 0
        traces.insert(
            0, line("network", run.topics["timing"]["t"][known], network[known], colour(0))
        )
        rows.append(("network, which a vehicle lacks", onboard["network_us"], ""))
    traces.append(line("budget", t[[0, -1]], np.full(2, onboard["budget_us"]), BLACK, "dash"))
    return [
        tag("h2", f"Onboard: {onboard['destination']}"),
        plot(TITLE, "µs", traces, log=True, shows=[ONBOARD_TIME]),
        table(
            ("stage", "p50, µs", "p99, µs", "p99.9, µs", "max, µs", "misses there"),
            ((name, *map(wording.quantity, spread.values()), n) for name, spread, n in rows),
        ),
    ]
