"""Cluster sizes, wrapping and pair connectedness: what [mc] measures."""
