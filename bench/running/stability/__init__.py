"""Whether a scenario's loop is stable, and by how much. `probe.py` is the place to start."""
