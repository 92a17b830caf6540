"""What the onboard computer is asked to fly."""

from dataclasses import dataclass

from nodes.runtime.network import Terminal
from scenarios.plan import Plan


@dataclass(frozen=True)
class Job:
    plan: Plan  # whose paths are those of the files that were sent
    scenario_text: str
    terminal: Terminal
    lockstep: bool
    patience: float | None  # s for a law that hangs
    working_folder: str
    folders: list[str]  # to be made
    environment: dict[str, str]
    paths: list[str]  # to import from, after all others
    # For each library or program that wasn't sent: where it may be, and the error if it isn't.
    sought: dict[str, tuple[list[str], str]]
