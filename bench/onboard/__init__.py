"""`--onboard`: the three nodes on another computer. What runs on that one is in `there`."""
