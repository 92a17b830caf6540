"""The bench measured against a bare ring and against RotorPy."""
