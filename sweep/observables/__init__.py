"""What is read from one configuration, wherever it came from."""
