"""Shapes: a body with its aspect, core and distributions of size and direction, under one label."""
