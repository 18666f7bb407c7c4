"""ZeroMQ sockets, their addresses, and what a robot and the simulator say over them."""
