"""A law with a rate of its own: it is asked every few ticks, and its last answer is held."""
