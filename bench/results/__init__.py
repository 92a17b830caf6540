"""What a flight leaves: its recording, timing and verdict, and their export and replay."""
