"""Files of particles: one reader for each format, and what their columns mean."""
