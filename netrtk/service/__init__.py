"""The running service: it owns the sockets and the clock."""
