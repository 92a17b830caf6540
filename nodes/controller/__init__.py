"""The full-pose controller and the flight phases."""
