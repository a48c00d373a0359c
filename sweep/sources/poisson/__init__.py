"""Particles that are placed independently of each other."""
