"""Verdicts as JUnit XML, for a CI system to show."""
