"""The serial link, motion capture, the rig file and pre-flight checks."""
