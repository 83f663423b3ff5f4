"""An open network-RTK correction server."""
