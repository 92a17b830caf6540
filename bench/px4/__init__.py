"""A user's PX4 SITL build, flown against the bench's plant."""
