"""The contract of a method, and its tallies, payloads and tables."""
