"""A board on a pseudo-terminal and a NatNet server on loopback, backed by the simulator."""

from hardware.rig import Volume

ROOM = Volume((-4.0, -4.0, -0.2), (4.0, 4.0, 4.0))
