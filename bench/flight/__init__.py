"""Flying one flight: the three clocks, what stands in the plant's place, and how it ends."""
