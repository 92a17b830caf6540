"""Messages, sockets, scheduling and the loop that runs a node."""
