"""Fits to a lab's measured resistances or conductivities."""
