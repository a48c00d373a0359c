"""What users type or bring: paths, text files, config values and tables."""
