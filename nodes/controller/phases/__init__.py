"""Arm, take off, follow the reference, land, disarm: the same in simulation and on hardware."""
