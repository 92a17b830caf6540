"""Motion-capture clients, and the process that runs one."""
