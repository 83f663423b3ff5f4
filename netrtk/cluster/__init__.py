"""Several machines: solvers publish their regions over NATS, and edges serve the rovers."""
