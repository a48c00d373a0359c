"""The contract of a method, and the labelled tables and payloads that methods make."""
