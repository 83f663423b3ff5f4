"""Rovers' positions: against one base, with corrections or tightly coupled; in static sessions; and in fleets."""
