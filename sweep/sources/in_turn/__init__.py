"""Particles that come one by one, each placed with regard to the earlier ones, and never move again."""
