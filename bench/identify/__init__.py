"""A vehicle's figures, from its flights."""
