"""Exact sums, the errors that follow from them, estimates of bias, and flags."""
