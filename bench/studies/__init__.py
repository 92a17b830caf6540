"""Many flights of one scenario: campaigns and margins."""
