"""The timing monitor."""
