"""A flight with PX4 in the loop. The bench's estimator and pilot keep the phases, and watch."""

import time
from collections.abc import Callable
from contextlib import ExitStack, closing
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from bench.flight import wiring
from bench.flight.ending import Ending
from bench.flight.repeatable import Watcher, fly_turns
from bench.flight.state import FlightState
from bench.px4 import delivery, listing, misses, own_log
from bench.px4.estimates import Estimates
from bench.px4.feed import Feed
from bench.px4.given import Given
from bench.px4.link import FITS, Link, Trouble
from bench.px4.messages import flipped_turn
from bench.px4.targets import MODES
from bench.px4.tuning import Tuning, choose
from bench.px4.version import version_of
from bench.results.run import Run
from nodes.model.quantities import ZERO, Array, as_vec3
from nodes.runtime.alarm import fault
from nodes.runtime.faults import Faults, Record
from nodes.runtime.messages import FLYING, Event, RotorCommand, Wrench
from nodes.runtime.stage import Killed, Stage
from scenarios.plan import Plan

SETTLING, ARMING = 4.0, 20.0  # simulated s
BOOTING = 30.0  # s on the wall
NO_BOUND = -1.0  # a wrench's lateral limit, where there is none


class Px4Flight:
    def __init__(self, binary: Path, mode: str, tuning: Tuning | None = None) -> None:
        """With no `tuning`, it flies the bench's."""
        self._binary, self._mode, self._tuning = binary, mode, tuning
        self.estimates = Estimates()
        self.details: dict[str, Any] = {"px4": {"mode": mode, "version": "unknown", "commit": ""}}

    def fly(self, plan: Plan, record: Record, watcher: Watcher, folder: Path) -> Ending:
        own_log.check_room(folder)
        self._tuning = tuning = self._tuning or choose(
            plan, self._mode, listing.defaults_of(self._binary), Given()
        )
        self.details["px4"] |= tuning.account({})
        faults = wiring.faults(plan, record)
        self._state = state = FlightState(plan, faults, record)
        self._plan, self._record = plan, record
        self._matrix, self._limits = plan.actuation.matrix, plan.scenario.vehicle.speed_limits()

        def cancelled() -> bool:
            watcher(state)
            return state.finished

        with (
            Link() as link,
            closing(wiring.simulator(plan, faults)) as simulator,
            ExitStack() as held,
        ):
            self._link, self._targets = link, MODES[self._mode](plan, link)
            self._feed = Feed(plan, link)
            nodes = {
                "estimator": wiring.estimator(plan),
                "controller": wiring.controller(
                    plan, watches_rotors=False, hosted=wiring.hosting(plan, held)
                ),
                "allocator": self._targets,
            }
            self._stages = [
                Stage(name, node, faults, plan.period_ns) for name, node in nodes.items()
            ]
            try:
                console = folder / "px4.log"
                link.start(plan, self._mode, self._binary, console, cancelled, tuning.to_set)
                held.callback(self._keep_log, folder)
                self._arm(cancelled)
                self._read_back(tuning)
                self.estimates.clock_offset = self._feed.next_usec / 1e6 - plan.start
                fly_turns(plan, simulator, state, self._circuit, record, watcher)
            except Trouble as trouble:
                state.stop(fault(str(trouble)))
            except Killed as killed:
                state.stop(fault(f"the {killed} died"))
        return state.close()

    def review(self, run: Run) -> None:
        """Add to the summary what the flight shows of PX4."""
        about, aloft = run.summary["px4"], run.during("takeoff", "track")
        if not self._tuning or "rotors" not in run.topics:
            return
        if self._mode == "stock":
            about["explanations"] = misses.explanations(run, self.estimates, self._tuning)
        elif run.summary["stability"]["stable"] is not False:  # swinging rotors deliver nothing
            about["warnings"] += delivery.warnings(run.plan, aloft["force"], aloft["speed_hz"])

    def _read_back(self, tuning: Tuning) -> None:
        """What the run says of the parameters is what PX4 has, now that its modules have run."""
        listed = listing.values_in(self._link.process)
        if tuning.defaults and not listed:
            raise Trouble(
                "PX4 didn't list its parameters, so what it flies is unknown. See px4.log"
            )
        self.details["px4"] |= tuning.account(listed)
        self._targets.follow(tuning.flown(listed))

    def _keep_log(self, folder: Path) -> None:
        about = self.details["px4"]
        try:
            kept = own_log.keep(self._link.process, folder, lambda: self._feed.tick([]))
        except OSError as error:
            about["warnings"].append(f"PX4's own log couldn't be kept: {error.strerror}.")
            return
        if kept:
            about["ulog"] = kept | {"clock_offset": self.estimates.clock_offset}
        elif self._link.armed:
            about["warnings"].append("PX4 wrote no log of its own. Build it with its logger.")

    def _arm(self, cancelled: Callable[[], bool]) -> None:
        """Before the recording starts, PX4 boots and settles on a twin that stands still."""
        link, plan, began, tick, booted = self._link, self._plan, time.monotonic(), 0, 0
        with closing(wiring.simulator(plan, Faults((), 0, lambda event: None))) as twin:
            while not (link.armed and link.offboard):
                t, tick = tick * plan.period, tick + 1
                imu, poses, _ = twin.sense(tick, t)
                self._feed.tick([*poses, imu])
                if link.outputs is not None:
                    booted += 1  # ticks since it has
                if tick % round(0.1 / plan.period):
                    continue
                if cancelled():
                    return
                if not booted and time.monotonic() - began > BOOTING:
                    raise Trouble(f"PX4 hung while it booted. See px4.log. {FITS}")
                self._targets.stand()
                if not self._version_fits():
                    link.tell(link.ground.ask_version())
                elif booted * plan.period > SETTLING:
                    link.tell(link.ground.arm(True) if link.offboard else link.ground.offboard())
                if booted * plan.period > ARMING:
                    raise self._refusal()
        about = self.details["px4"]
        self._record(Event(0, plan.start, f"PX4 {about['version']} ({about['commit']}) is armed"))
        link.texts.clear()

    def _refusal(self) -> Trouble:
        said = [*self._link.process.said("Preflight Fail|denied"), *self._link.texts]
        latest = "; ".join(list(dict.fromkeys(said))[-4:])
        return Trouble(f"PX4 refused to arm: {latest or 'it gave no reason'}. See px4.log")

    def _version_fits(self) -> bool:
        """False until it has told its version."""
        if not (told := self._link.latest.get("AUTOPILOT_VERSION")):
            return False
        version = version_of(told)
        self.details["px4"] |= {"version": version.name, "commit": version.commit}
        if version.too_old:
            raise Trouble(f"this version of PX4, {version.name}, doesn't fit. {FITS}")
        return True

    def _circuit(self, tick: int, readings: list[Any]) -> RotorCommand | None:
        (estimator, controller, targets), link, t = self._stages, self._link, self._state.t
        if state := estimator.turn(tick, readings):
            self._record(state)
            self._targets.see(self._feed.next_usec, state)
        wrench = controller.turn(tick, [state] if state else [])
        if wrench and wrench.speed_hz:
            raise Trouble("your controller gives rotor speeds, but PX4 allocates. Give a wrench")
        sent = targets.turn(tick, [wrench] if wrench else [])
        self._feed.tick(readings)
        self.estimates.note(link.latest)
        while link.texts:
            self._record(Event(tick, t, f"PX4: {link.texts.pop(0)}"))
        speeds = self._speeds()
        given = self._matrix @ speeds**2
        if wrench:
            self._record(self._as_flown(wrench, given))
        if not sent:
            return None
        if sent.phase in FLYING and not (link.armed and link.offboard):
            raise Trouble(
                f"PX4 {'left offboard mode' if link.armed else 'disarmed'} in flight. See px4.log"
            )
        slowest, fastest = self._limits
        missing = np.zeros(3)
        if self._mode != "stock" and np.any((speeds == slowest) | (speeds == fastest)):
            missing = sent.force - given[:3]
        shortfall = [*missing.tolist(), *ZERO]  # the moment is PX4's own choice
        command = RotorCommand(tick, t, speeds.tolist(), shortfall, sent.phase, sent.alarm)
        self._record(command)
        return command

    def _speeds(self) -> Array:
        """Each of PX4's outputs is a share of its rotor's greatest speed."""
        slowest, fastest = self._limits
        if not self._link.armed:
            return np.zeros(len(fastest))
        shares = np.nan_to_num(self._link.outputs.controls[: len(fastest)])
        return np.clip(shares * fastest, slowest, fastest)

    def _as_flown(self, wrench: Wrench, given: Array) -> Wrench:
        """For the recording: what PX4 made of it. `given` is the wrench of PX4's commands."""
        flown = replace(wrench, moment=as_vec3(given[3:]))
        if self._mode != "stock":
            return flown
        goal = self._link.latest.get("ATTITUDE_TARGET")
        if goal and wrench.phase in FLYING and any(goal.q):
            flown = replace(flown, des_attitude=flipped_turn(goal.q))
        return replace(flown, force=as_vec3(given[:3]), lateral_limit=NO_BOUND)
