"""Shapes, their contact tests, and their distributions of size and orientation."""
