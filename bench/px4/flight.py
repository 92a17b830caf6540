"""A flight with PX4 in the loop. The bench's estimator and pilot keep the phases, and watch."""

import time
from contextlib import ExitStack, closing
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from bench.flight import wiring
from bench.flight.ending import Ending
from bench.flight.repeatable import Watcher, fly_turns
from bench.flight.state import FlightState
from bench.px4.link import FITS, Link, Trouble
from bench.px4.messages import flipped_turn
from bench.px4.targets import MODES
from nodes.model import angles
from nodes.model.quantities import ZERO, as_vec3
from nodes.runtime.alarm import fault
from nodes.runtime.faults import Faults, Record
from nodes.runtime.messages import FLYING, Event, RotorCommand
from nodes.runtime.stage import Killed, Stage
from scenarios.plan import Plan

SETTLING, ARMING, BOOTING = 4.0, 20.0, 30.0  # simulated s, the same, and s on the wall
OLDEST = (1, 13)  # what a build of 1.14 calls itself when its checkout has no tags


class Px4Flight:
    def __init__(self, binary: Path, mode: str) -> None:
        self._binary, self._mode = binary, mode
        self.details: dict[str, Any] = {"px4": {"mode": mode, "version": "unknown", "commit": ""}}

    def fly(self, plan: Plan, record: Record, watcher: Watcher, folder: Path) -> Ending:
        faults = wiring.faults(plan, record)
        self._state = state = FlightState(plan, faults, record)
        self._plan, self._record, self._usec = plan, record, 1_000_000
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
                link.start(plan, self._mode, self._binary, folder / "px4.log", cancelled)
                self._arm(cancelled)
                fly_turns(plan, simulator, state, self._circuit, record, watcher)
            except Trouble as trouble:
                state.stop(fault(str(trouble)))
            except Killed as killed:
                state.stop(fault(f"the {killed} died"))
        return state.close()

    def _sense(self, readings: list[Any]) -> None:
        """PX4 is given the sensors in the body's frame, as if it had been set up for the mounts."""
        codec, vehicle, frames, sample = (
            self._link.simulator,
            self._plan.scenario.vehicle,
            b"",
            None,
        )
        self._usec += self._plan.period_ns // 1000
        for each in readings:
            if each.topic == "imu":
                sample = np.array([each.gyro, each.accel]) @ angles.matrix(vehicle.imu.attitude).T
            else:
                attitude = angles.relative(each.attitude, vehicle.mocap.attitude)
                centre = each.position - angles.matrix(attitude) @ vehicle.mocap.position
                frames += codec.pose(self._usec, as_vec3(centre), attitude)
        gyro, accel = (ZERO, ZERO) if sample is None else map(as_vec3, sample)
        self._link.tick(
            frames + codec.sensors(self._usec, gyro, accel, sample is not None), sample is not None
        )

    def _arm(self, cancelled: Any) -> None:
        """Before the recording starts, PX4 boots and settles on a twin that stands still."""
        link, plan, began, tick, booted = self._link, self._plan, time.monotonic(), 0, 0
        with closing(wiring.simulator(plan, Faults((), 0, lambda event: None))) as twin:
            while not (link.armed and link.offboard):
                t, tick = tick * plan.period, tick + 1
                imu, poses, _ = twin.sense(tick, t)
                self._sense([*poses, imu])
                booted += link.outputs is not None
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
                    reasons = dict.fromkeys(
                        [*link.process.said("Preflight Fail|denied"), *link.texts]
                    )
                    raise Trouble(
                        "PX4 refused to arm: "
                        f"{'; '.join(list(reasons)[-4:]) or 'it gave no reason'}. See px4.log"
                    )
        about = self.details["px4"]
        self._record(Event(0, plan.start, f"PX4 {about['version']} ({about['commit']}) is armed"))
        link.texts.clear()

    def _version_fits(self) -> bool:
        """False until it has told its version."""
        if not (told := self._link.latest.get("AUTOPILOT_VERSION")):
            return False
        major, minor, patch, kind = told.flight_sw_version.to_bytes(4, "big")
        version = f"{major}.{minor}.{patch}" + " (not a release)" * (kind != 255)
        commit = bytes(told.flight_custom_version)[::-1].hex()[:10]
        self.details["px4"] |= {"version": version, "commit": commit}
        if major != OLDEST[0] or minor < OLDEST[1]:
            raise Trouble(f"this version of PX4, {version}, doesn't fit. {FITS}")
        return True

    def _circuit(self, tick: int, readings: list[Any]) -> RotorCommand | None:
        (estimator, controller, targets), link, t = self._stages, self._link, self._state.t
        if state := estimator.turn(tick, readings):
            self._record(state)
            self._targets.see(self._usec + self._plan.period_ns // 1000, state)
        wrench = controller.turn(tick, [state] if state else [])
        if wrench and wrench.speed_hz:
            raise Trouble("your controller gives rotor speeds, but PX4 allocates. Give a wrench")
        sent = targets.turn(tick, [wrench] if wrench else [])
        self._sense(readings)
        while link.texts:
            self._record(Event(tick, t, f"PX4: {link.texts.pop(0)}"))
        slowest, fastest = self._limits
        speeds = (
            np.clip(
                np.nan_to_num(link.outputs.controls[: len(fastest)]) * fastest, slowest, fastest
            )
            * link.armed
        )
        given = self._matrix @ speeds**2
        if wrench:  # the recording has what PX4 made of it
            flown = replace(wrench, moment=as_vec3(given[3:]))
            if self._mode == "stock":
                goal = link.latest.get("ATTITUDE_TARGET")
                desired = (
                    flipped_turn(goal.q)
                    if goal and wrench.phase in FLYING and any(goal.q)
                    else wrench.des_attitude
                )
                flown = replace(
                    flown, force=as_vec3(given[:3]), des_attitude=desired, lateral_limit=-1.0
                )
            self._record(flown)
        if not sent:
            return None
        if sent.phase in FLYING and not (link.armed and link.offboard):
            raise Trouble(
                f"PX4 {'left offboard mode' if link.armed else 'disarmed'} in flight. See px4.log"
            )
        limited = self._mode != "stock" and bool(np.any((speeds == slowest) | (speeds == fastest)))
        shortfall = [*((sent.force - given[:3]) * limited).tolist(), 0.0, 0.0, 0.0]
        command = RotorCommand(tick, t, speeds.tolist(), shortfall, sent.phase, sent.alarm)
        self._record(command)
        return command
