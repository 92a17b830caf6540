"""Which PX4 this is."""

from typing import Any, NamedTuple

OLDEST = (1, 14)
RELEASE = 255


class Version(NamedTuple):
    name: str
    commit: str
    too_old: bool


def version_of(told: Any) -> Version:
    """From its AUTOPILOT_VERSION.

    A build is numbered by its checkout's last tag, which in a fork may be years old. So only a
    release is held to its number. Any other must have the parameters that the bench sets.
    """
    major, minor, patch, kind = told.flight_sw_version.to_bytes(4, "big")
    number, commit = f"{major}.{minor}.{patch}", bytes(told.flight_custom_version)[::-1].hex()[:10]
    if kind == RELEASE:
        return Version(number, commit, too_old=(major, minor) < OLDEST)
    if (major, minor) < OLDEST:
        return Version("unknown (no recent tag)", commit, too_old=False)
    return Version(f"{number} (not a release)", commit, too_old=False)
