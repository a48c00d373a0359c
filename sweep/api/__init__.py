"""The functions of the Python interface. `sweep` hands them out, and imports each file only when it is needed."""
