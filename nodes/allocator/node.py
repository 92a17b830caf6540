"""The allocator: a wrench in, rotor speeds out. No NaN and no speed past a limit leaves it."""

from collections.abc import Sequence

import numpy as np

from nodes.allocator.degraded import DegradedMixer, trims
from nodes.allocator.settings import AllocatorSettings
from nodes.allocator.solver import Mixer
from nodes.model.actuation import Actuation
from nodes.model.vehicle import Vehicle
from nodes.runtime import plugins, users_values
from nodes.runtime.alarm import fault
from nodes.runtime.messages import NO_SHORTFALL, RotorCommand, Wrench


class Allocator:
    def __init__(
        self, settings: AllocatorSettings, actuation: Actuation, weight: float | None = None
    ) -> None:
        """Given the `weight`, it can do without any one rotor."""
        self._mixers: dict[int, Mixer | DegradedMixer] = {
            0: Mixer(actuation, settings.method == "prioritised")
        }
        for rotor, trim in enumerate(trims(actuation, weight) if weight else (), 1):
            self._mixers[rotor] = DegradedMixer(rotor, trim)
        self._limits = list(zip(actuation.min_hz.tolist(), actuation.max_hz.tolist(), strict=True))
        self._actuation = actuation
        self._asked: Sequence[float] = ()

    def step(self, demand: Wrench) -> RotorCommand:
        if demand.speed_hz:
            return self._within_limits(demand)
        mixer, alarm = self._mixers.get(demand.failed_rotor, self._mixers[0]), demand.alarm
        if not mixer.solve(demand.force, demand.moment):
            alarm = fault("the controller asked for a wrench that is not finite").text
        speeds, shortfall = mixer.speed_hz.tolist(), mixer.shortfall.tolist()
        return RotorCommand(
            demand.tick, demand.t, speeds, shortfall, demand.phase, alarm, demand.stamps
        )

    def _within_limits(self, demand: Wrench) -> RotorCommand:
        """For a law that chose the speeds itself."""
        if demand.speed_hz != self._asked:  # a slow law repeats itself
            self._asked, self._given = demand.speed_hz, self._clipped(demand.speed_hz)
        speeds, shortfall = self._given
        return RotorCommand(
            demand.tick, demand.t, speeds, shortfall, demand.phase, demand.alarm, demand.stamps
        )

    def _clipped(self, asked: Sequence[float]) -> tuple[Sequence[float], Sequence[float]]:
        """The speeds, and the shortfall."""
        pairs = zip(asked, self._limits, strict=True)
        speeds = [low if hz < low else high if hz > high else hz for hz, (low, high) in pairs]
        if speeds == list(asked):
            return speeds, NO_SHORTFALL
        wrench = self._actuation.wrench
        return speeds, (wrench(np.array(asked)) - wrench(np.array(speeds))).tolist()


class CustomAllocator:
    """A user's allocator, held to the limits, with the bench's own to land on if it fails."""

    def __init__(
        self, name: str, settings: AllocatorSettings, actuation: Actuation, vehicle: Vehicle
    ) -> None:
        self._own = plugins.build(name, "step", vehicle, **settings.parameters)
        self._standby = Allocator(settings, actuation, vehicle.weight)
        self._actuation = actuation
        self._alarm = ""

    def step(self, demand: Wrench) -> RotorCommand:
        command, limits = self._standby.step(demand), self._actuation
        if not (self._alarm or demand.failed_rotor or demand.speed_hz):
            try:
                asked = self._own.step(np.array(demand.force), np.array(demand.moment))
                speeds = users_values.finite(asked, len(limits.min_hz), "rotor speeds")
                speeds = np.clip(speeds, limits.min_hz, limits.max_hz)
                command.speed_hz = speeds.tolist()
                command.shortfall = (demand.force + demand.moment - limits.wrench(speeds)).tolist()
            except BaseException as error:
                self._alarm = plugins.alarm_for("allocator", error)
        command.alarm = self._alarm or command.alarm
        return command
