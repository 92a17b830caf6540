"""Scenarios: their files, references, faults and checks."""
