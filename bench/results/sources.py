"""What stood in the plant's place, as every screen and report says it."""

from typing import Any


class _Sources(dict[str, str]):
    def __missing__(self, plant: str) -> str:
        return f"Flown on the plant `{plant}`"


SOURCES = _Sources(
    {
        "simulated": "Simulated flight",
        "emulated-escs": "Emulated ESCs driving a simulated body; no real hardware",
        "emulated-flight": "Emulated flight through the real drivers; no real hardware",
        "px4-stock": "Simulated flight by PX4 alone",
        "px4-fullpose": "Simulated flight by PX4, sent the full pose",
        "escs": "Real ESCs driving a simulated body",
        "flight": "Real flight; errors are those of the estimate",
    }
)


def source_of(summary: dict[str, Any]) -> str:
    source, px4 = SOURCES[summary["source"]], summary.get("px4")
    return f"{source}: version {px4['version']} {px4['commit']}".rstrip() if px4 else source
