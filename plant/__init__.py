"""The simulated vehicle, and the emulated board and motion capture that it backs."""
