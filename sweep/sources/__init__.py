"""Where configurations come from, and trials of them."""
