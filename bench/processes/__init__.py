"""Starting a run's processes and supervising them."""
