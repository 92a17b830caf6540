"""Everything that a scenario file can say."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated, Literal

from annotated_types import Ge, Gt, Le, MaxLen

from nodes.allocator.settings import AllocatorSettings, Excitation
from nodes.controller.settings import ControllerSettings, FlightSettings
from nodes.estimator.settings import EstimatorSettings
from nodes.model.quantities import Fraction, Positive, Settings
from nodes.model.surfaces import Surface
from nodes.model.vehicle import Vehicle
from nodes.runtime.faults import Fault
from plant.settings import EmulatorSettings, PlantSettings
from scenarios.checks import Check
from scenarios.references import Hover, Reference

if TYPE_CHECKING:
    from nodes.controller.retreat import Retreat
    from nodes.model.room import Room

MOST_SURFACES = 16
FORMAT = 1  # of scenario, vehicle, rig and campaign files


@dataclass(frozen=True)
class Budget(Settings):
    """Checked in real time. A tick is missed unless its command is back within one period."""

    missed: Fraction = 0.01
    gap: Positive = 0.05  # s between commands
    p99_us: Positive | None = None
    silence: Positive = 20.0  # s that lockstep waits for one command, since it keeps no time


@dataclass(frozen=True)
class Expectation(Settings):
    ended: Literal["completed", "aborted", "fault"] = "completed"
    reason: str = ""  # words that the reason must contain
    crash: bool | str = False  # true for any, or words that the crash's description must contain
    stability: Literal["stable", "unstable", "untested"] = "stable"
    # The least on any axis, at any pose that is tested for stability.
    gain_margin_db: Positive | None = None  # upwards and downwards
    phase_margin_deg: Annotated[float, Gt(0), Le(180)] | None = None

    def __post_init__(self) -> None:
        if self.margins and self.stability != "stable":
            raise ValueError(
                f'requires margins, but has stability = "{self.stability}". Remove one of them'
            )

    @property
    def margins(self) -> bool:
        """Whether any is required."""
        return self.gain_margin_db is not None or self.phase_margin_deg is not None


@dataclass(frozen=True)
class Scenario(Settings):
    vehicle: Vehicle
    name: str = "scenario"
    description: str = ""
    seed: Annotated[int, Ge(0), Le(2**63 - 1)] = 1
    rate_hz: Annotated[float, Ge(100), Le(2000)] = 500.0
    reference: Reference = Hover()
    plant: PlantSettings = PlantSettings()
    emulator: EmulatorSettings = EmulatorSettings()
    estimator: EstimatorSettings = EstimatorSettings()
    controller: ControllerSettings = ControllerSettings()
    allocator: AllocatorSettings = AllocatorSettings()
    excitation: Excitation | None = None
    flight: FlightSettings = FlightSettings()
    timing: Budget = Budget()
    expect: Expectation = Expectation()
    faults: tuple[Fault, ...] = ()
    checks: tuple[Check, ...] = ()
    surfaces: Annotated[tuple[Surface, ...], MaxLen(MOST_SURFACES)] = ()

    @property
    def has_contact(self) -> bool:
        """Whether the vehicle is made to touch, or to be touched."""
        return bool(self.vehicle.tool or self.controller.admittance)

    @property
    def estimates_wrench(self) -> bool:
        """Whether the state has the external wrench. The paper's law alone is spared its cost."""
        law = self.controller
        return bool(self.has_contact or law.own or law.options().observer_bandwidth)

    @property
    def hovers_to_tare(self) -> bool:
        """Whether the reference gets a lead-in, which starts in a hover clear of the surfaces."""
        bench_takes_off = not (self.plant.release or self.controller.whole_program)
        return bench_takes_off and bool(self.surfaces or self.controller.admittance)

    def room(self) -> "Room | None":
        """None without surfaces, which spares loading its machine code."""
        if not self.surfaces:
            return None
        from nodes.model.room import Room

        return Room(self.surfaces, self.vehicle)

    def retreat(self) -> "Retreat | None":
        if not (room := self.room()):
            return None
        from nodes.controller.retreat import Retreat

        return Retreat(room)
