"""Rotations, vehicles, force limits and reference curves."""
