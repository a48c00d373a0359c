"""Resistor networks: from junctions to edges, and the currents that a field drives through them."""
